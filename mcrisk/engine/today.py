"""Value every trade today, in chunks of trades or of one trade's paths, to the tolerance."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mcrisk.engine.plan import pack
from mcrisk.engine.session import Session, Stage
from mcrisk.errors import abridged
from mcrisk.instruments.trade import Trade
from mcrisk.market.scenarios import MarketScenarios
from mcrisk.numerics.quiet import quietly
from mcrisk.pricing.choice import pricer_for
from mcrisk.pricing.estimator import Tuning
from mcrisk.pricing.pricer import Context, Pricer
from mcrisk.pricing.strips import shares_of_cost, solve_strips
from mcrisk.pricing.valuation import Valuation
from mcrisk.sampling.design import Span
from mcrisk.sampling.error import Floors, replicate_mean, standard_error
from mcrisk.sampling.tally import Estimate
from mcrisk.store.run import RunStore, commit_key

_MOST_NAMED = 20


@dataclass(frozen=True)
class _Part:
    row: int
    number: int
    trade: Trade
    span: Span | None
    tuning: Tuning | None


@dataclass(frozen=True)
class _Batch:
    key: str
    parts: list[_Part]


def value_today(
    pricers: Sequence[Pricer],
    session: Session,
    store: RunStore | None,
    doublings: int = 0,
    known: Mapping[int, Valuation] | None = None,
) -> list[Valuation]:
    """With the paths doubled at least `doublings` times, but for the rows that are `known`."""
    context, valuations = pricers[0].context, dict(known or {})
    wanted, doubling = set(range(len(pricers))) - valuations.keys(), 0
    order = sorted(range(len(pricers)), key=lambda row: _likeness(pricers[row].trade))
    while wanted:
        # With no store to find again, the few trades that go on need not keep their many chunks.
        rows = order if store else [row for row in order if row in wanted]
        chunks = list(_chunks(pricers, rows, valuations, wanted, doubling))
        title = f"pricing, {2**doubling} x the paths" if doubling else "pricing today"
        seconds = sum(cost for _, cost in chunks)
        results = session.run(Stage(title, _value_chunk, (context, store), chunks, seconds))
        for (chunk, _), values in zip(chunks, results, strict=True):
            for part, value in zip(chunk.parts, values, strict=True):
                value = replace(value, doublings=doubling) if doubling else value
                before = valuations.get(part.row)
                valuations[part.row] = before + value if before else value
        doubling += 1
        wanted = {
            row
            for row in wanted
            if (doubling <= doublings or _falls_short(pricers[row], valuations[row]))
            and 0 < pricers[row].paths << doubling <= context.settings.max_paths
        }
    for row, valuation in valuations.items():
        if valuation.bounds and pricers[row].bounds_follow_value:
            bounds = pricers[row].bounds(valuation.tuning, valuation.tally)
            valuations[row] = replace(valuation, bounds=bounds)
    return [valuations[row] for row in range(len(pricers))]


def total_value(pricers: Sequence[Pricer], valuations: Sequence[Valuation]) -> Estimate:
    """The portfolio's value today, with its error."""
    tallies = [valuation.tally for valuation in valuations]
    by_replicate = np.sum([tally.means[0] for tally in tallies], axis=0)
    floors = ((p.stream, tally.least_error) for p, tally in zip(pricers, tallies, strict=True))
    error, bias = standard_error(by_replicate, floors), sum(tally.bias for tally in tallies)
    return Estimate.of(float(replicate_mean(by_replicate)), float(error), len(by_replicate), bias)


def pnl_floors(pricers: Sequence[Pricer], valuations: Sequence[Valuation]) -> Floors:
    """The least error of each trade's P&L. A far path cancels between today and a scenario, but
    a path that crosses a jump does not."""
    return [(p.stream, v.tally.unseen_error) for p, v in zip(pricers, valuations, strict=True)]


def pricing_warnings(pricers: Sequence[Pricer], valuations: Sequence[Valuation]) -> list[str]:
    pairs, settings = list(zip(pricers, valuations, strict=True)), pricers[0].context.settings
    simulated = [(pricer, valuation) for pricer, valuation in pairs if pricer.paths]
    about = {
        f"pricing.tolerance was not met within pricing.max_paths ({settings.max_paths:,})": [
            pricer for pricer, valuation in pairs if _falls_short(pricer, valuation)
        ],
        "no path paid anything, so value and error both read 0; try importance or more paths": [
            p for p, valuation in simulated if p.trade.quantity and not valuation.tally.sums.any()
        ],
    }
    for pricer in pricers:
        for caution in pricer.cautions():
            about.setdefault(caution, []).append(pricer)
    if settings.database:
        about["simulated afresh, as stored paths cannot serve it"] = [
            pricer for pricer, _ in simulated if pricer.method != "stored paths"
        ]
    for technique in settings.variance_reduction or ():
        about[f"{technique} cannot apply to the payoff or model, and is left out"] = [
            pricer for pricer, _ in simulated if technique not in pricer.techniques
        ]
    warnings = [
        f"{abridged((pricer.trade.id for pricer in which), _MOST_NAMED)}: {what}"
        for what, which in about.items()
        if which
    ]
    used = settings.replicate_size(1) * settings.replicates
    if simulated and settings.paths not in (None, used):
        warnings.append(f"pricing.paths is rounded up to {used:,}, to fill the replicates evenly")
    return warnings


def _falls_short(pricer: Pricer, valuation: Valuation) -> bool:
    tolerance = pricer.context.settings.tolerance
    return bool(pricer.paths) and tolerance is not None and not valuation.tally.meets(tolerance)


def _likeness(trade: Trade) -> tuple[tuple[str, ...], float]:
    """Trades that are alike in this share normals or lattices, so they go into one chunk. The
    longest comes first, as its normals serve the rest."""
    return trade.underlyings, -trade.schedule.expiry if trade.underlyings else 0.0


def _chunks(
    pricers: Sequence[Pricer],
    order: Sequence[int],
    valuations: dict[int, Valuation],
    wanted: set[int],
    doubling: int,
) -> Iterator[tuple[_Batch, float]]:
    """The cuts do not depend on which trades are wanted, so a tighter tolerance finds the work
    of a looser one under the same keys."""
    parts, costs = [], []
    for row, beside in zip(order, shares_of_cost([pricers[row] for row in order]), strict=True):
        pricer = pricers[row]
        tuning = valuations[row].tuning if row in valuations else None
        for number, span in enumerate(pricer.spans(doubling)):
            share = len(span) / pricer.paths if span else 1
            parts.append(_Part(row, number, pricer.trade, span, tuning))
            costs.append((pricer.setup_seconds + pricer.seconds) * share * beside)
    for number, run in enumerate(pack(costs)):
        if own := [i for i in range(run.start, run.stop) if parts[i].row in wanted]:
            chunk = _Batch(commit_key("today", doubling, number), [parts[i] for i in own])
            yield chunk, sum(costs[i] for i in own)


def _value_chunk(shared: tuple[Context, RunStore | None], chunk: _Batch) -> list[Valuation]:
    context, store = shared
    if store is None:
        return _values(chunk.parts, context)
    record = store.record(chunk.key) or {}
    names = [
        f"{part.row}.{part.number}.{len(part.span or ())}{context.cache_key}"
        for part in chunk.parts
    ]
    new = {name: part for name, part in zip(names, chunk.parts, strict=True) if name not in record}
    missing = dict(zip(new, _values([*new.values()], context), strict=True))
    if missing:
        store.write_record(chunk.key, record | {k: v.to_json() for k, v in missing.items()})
    return [missing.get(name) or Valuation.from_json(record[name]) for name in names]


def _values(parts: Sequence[_Part], context: Context) -> list[Valuation]:
    today = MarketScenarios.today(context.market)
    pricers = deque(pricer_for(part.trade, context) for part in parts)
    with quietly():
        solve_strips(pricers, today)
        # Each pricer goes once it is used, with all that it has kept.
        return [_value(part, pricers.popleft(), today) for part in parts]


def _value(part: _Part, pricer: Pricer, today: MarketScenarios) -> Valuation:
    with pricer.naming_failures():
        tuning = part.tuning or pricer.tune()
        tally = pricer.tally(today, tuning, [part.span])
        first = part.number == 0 and part.tuning is None and not pricer.context.effort.nested
        return Valuation(tally, tuning, bounds=pricer.bounds(tuning, tally) if first else None)
