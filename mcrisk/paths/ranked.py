"""The best or the worst of several weighted prices at expiry."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from mcrisk.numerics import Array
from mcrisk.numerics.elementary import exp, exponential, quick_phi
from mcrisk.numerics.jit import kernel
from mcrisk.numerics.lanes import (
    LANES,
    in_every_lane,
    larger,
    load,
    magnitude,
    smaller,
    store,
    table,
    where_positive,
)
from mcrisk.paths.events import Event
from mcrisk.paths.paths import Paths
from mcrisk.paths.strips import AnyStrips, at, by_path, count_strips, in_lanes, track_of

_LEAST_GAIN = 1e-100
# A tie goes to the first that is listed.
_TIE = 1e-40


@dataclass(frozen=True, eq=False)
class Ranked:
    """The highest (`rank` 1) or lowest (-1) of weight x final price."""

    paths: Paths
    rank: int
    weights: Sequence[float]

    @cached_property
    def value(self) -> Array:
        """Its value on each path that is not smoothed."""
        logs = [self.paths.price(asset=a).log + np.log(w) for a, w in enumerate(self.weights)]
        return exponential(reduce(np.maximum if self.rank > 0 else np.minimum, logs))

    def reaches(self, sign: int, level: float) -> Event:
        """The event that it is above (sign 1) or below the level."""
        each = (
            self.paths.reaches(-self.rank, level / w, -1, a) for a, w in enumerate(self.weights)
        )
        for_all = reduce(operator.and_, each)
        return ~for_all if sign == self.rank else for_all

    def gain(self, strike: float, sign: int, level: float, event: Event) -> Array:
        """The mean of its value less the `strike`, where the event happens and it is above (sign 1)
        or below the level, and of 0 elsewhere."""
        paths = self.paths
        if not (paths.smoothed and (steps := paths.drift.shape[1])):
            return (self.value - strike) * (event & self.reaches(sign, level)).probability()
        last, assets = np.array([steps - 1]), list(range(len(self.weights)))
        noise, loading = (paths.noise.strips(name, last, assets) for name in ("values", "loading"))
        lower, upper = (
            np.empty((0, LANES)) if bound is None else in_lanes(np.broadcast_to(bound, paths.shape))
            for bound in (event.lower, event.upper)
        )
        lines = paths.drift[:, -1] + np.log(self.weights), paths.setup.scale, noise, loading
        terms = float(self.rank), float(strike), float(sign), np.log(max(level, 1e-300))
        mean = _gain(*lines, *terms, lower, upper)
        return mean if event.survival is None else mean * event.survival


@kernel
def _gain(
    centre: Array,
    scale: Array,
    noise: AnyStrips,
    loading: AnyStrips,
    rank: float,
    strike: float,
    sign: float,
    log_level: float,
    lower: Array,
    upper: Array,
) -> Array:
    """The mean over the reserved normals between two bounds, either of which may be empty.

    Each log price is a rising line in that normal, so each leads on one interval of it.
    """
    (states, assets), paths = centre.shape, noise.shape[-1]
    strips, work = count_strips(paths), table(4 * assets).reshape(4, assets, LANES)
    out, logs, loads = table(states * strips), work[0], work[1]
    low, high = work[2], work[3]
    for strip in range(strips):
        for s in range(states):
            row, at_level = s * strips + strip, in_every_lane(rank * np.inf)
            for a in range(assets):
                log = centre[s, a] + scale[s, a] * at(noise, track_of(noise, strip, s, a), 0)
                own = scale[s, a] * at(loading, track_of(loading, strip, s, a), 0)
                store(logs, a, log)
                store(loads, a, own)
                needed = (log_level - log) / larger(_LEAST_GAIN, own)
                at_level = smaller(needed, at_level) if rank > 0 else larger(needed, at_level)
            start = load(lower, row) if len(lower) else in_every_lane(-np.inf)
            end = load(upper, row) if len(upper) else in_every_lane(np.inf)
            if sign > 0:
                start = larger(start, at_level)
            else:
                end = smaller(end, at_level)
            total = -strike * larger(0.0, quick_phi(end) - quick_phi(start))
            for a in range(assets):
                store(low, a, start)
                store(high, a, end)
            for a in range(assets):
                log, own, start, end = load(logs, a), load(loads, a), load(low, a), load(high, a)
                for b in range(a + 1, assets):
                    gain = rank * (own - load(loads, b))
                    gain = where_positive(_LEAST_GAIN - magnitude(gain), _LEAST_GAIN, gain)
                    crossing = (rank * (load(logs, b) - log) - _TIE) / gain
                    start = larger(where_positive(gain, crossing, -np.inf), start)
                    end = smaller(where_positive(gain, np.inf, crossing), end)
                    store(low, b, larger(where_positive(gain, -np.inf, crossing), load(low, b)))
                    store(high, b, smaller(where_positive(gain, crossing, np.inf), load(high, b)))
                mass = larger(0.0, quick_phi(end - own) - quick_phi(start - own))
                total = total + mass * exp(log + 0.5 * own * own)
            store(out, row, total)
    return by_path(out, paths)
