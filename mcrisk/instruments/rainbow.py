"""Options on the best or worst of several prices."""

from collections.abc import Sequence
from functools import partial, reduce
from typing import ClassVar, Literal

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from mcrisk.instruments.payoff import Control, EarlyExercise, Need, Option, check_weights, register
from mcrisk.numerics import Array
from mcrisk.paths.events import Event
from mcrisk.paths.lognormal import intrinsic
from mcrisk.paths.paths import Paths
from mcrisk.paths.ranked import Ranked
from mcrisk.paths.setup import PathSetup
from mcrisk.paths.statistics import Final, Summary


class Rainbow(Option):
    """An option on the highest or lowest of several weighted prices."""

    assets: ClassVar[int | None] = None
    rank: ClassVar[int]
    """1 for the highest, -1 for the lowest."""
    smoothable: ClassVar[bool] = True

    strike: NonNegativeFloat
    weights: tuple[PositiveFloat, ...] | None = None
    exercise: Literal["european", "bermudan"] = "european"

    def weights_for(self, assets: int) -> tuple[float, ...]:
        return self.weights or (1.0,) * assets

    def pay(self, paths: Paths) -> Array:
        if not paths.smoothed:
            return paths.discount() * intrinsic(self.sign, self.level(paths), self.strike)
        gain = self._ranked(paths).gain(self.strike, self.sign, self.strike, Event(smoothed=True))
        return (self.sign * paths.discount()) * gain

    def level(self, paths: Paths) -> Array:
        """The best or worst of weight x final price."""
        return self._ranked(paths).value

    def _ranked(self, paths: Paths) -> Ranked:
        return Ranked(paths, self.rank, self.weights_for(paths.setup.assets))

    def path_summary(self, setup: PathSetup) -> Summary:
        def gain(*finals: Array) -> Array:
            levels = map(np.multiply, self.weights_for(len(finals)), finals)
            chosen = reduce(np.maximum if self.rank > 0 else np.minimum, levels)
            return self.sign * (chosen - self.strike)

        return Summary([Final(asset) for asset in range(setup.assets)], gain)

    def early_exercise(self, assets: int) -> EarlyExercise:
        return EarlyExercise(self.sign, self.rank, self.strike, self.weights_for(assets), False)

    def controls(self, assets: int) -> Sequence[Control]:
        return [partial(self._on_one, asset=asset) for asset in range(min(assets, 5))]

    def _on_one(self, paths: Paths, asset: int) -> Array:
        strike = self.strike / self.weights_for(paths.setup.assets)[asset]
        return paths.discount() * paths.price(asset=asset).option(self.sign, strike)

    def check_assets(self, count: int) -> None:
        check_weights(self.weights, count)

    @property
    def schedule_need(self) -> Need:
        return "required" if self.exercisable else "refused"

    @property
    def exercisable(self) -> bool:
        return self.exercise == "bermudan"


@register("best_of")
class BestOf(Rainbow):
    """An option on the highest weight x price."""

    rank: ClassVar[int] = 1


@register("worst_of")
class WorstOf(Rainbow):
    """An option on the lowest weight x price."""

    rank: ClassVar[int] = -1
