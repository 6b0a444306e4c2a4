"""Which method prices a trade that can be exercised early."""

from mcrisk.errors import InputError
from mcrisk.instruments.trade import Trade
from mcrisk.pricing.exercise.heston_lattice import HestonLattice
from mcrisk.pricing.exercise.lattice import Lattice
from mcrisk.pricing.exercise.mesh import StochasticMesh
from mcrisk.pricing.exercise.regression import Regression
from mcrisk.pricing.exercise.tree import RandomTree
from mcrisk.pricing.pricer import Context, Pricer

_BRACKETS = {"random-tree": RandomTree, "stochastic-mesh": StochasticMesh}


def exercise_pricer(trade: Trade, context: Context) -> Pricer:
    settings = context.settings
    if settings.exercise in _BRACKETS:
        return _BRACKETS[settings.exercise](trade, context)
    lattice = Lattice(trade, context)
    if settings.method == settings.exercise == "auto":
        if Lattice.serves(lattice.dynamics):
            return lattice
        # These keys tune a regression, so under Heston they ask for one.
        tuned = (settings.exercise_steps, settings.training_paths, settings.dual_paths)
        heston = HestonLattice(trade, context)
        if (
            all(key is None for key in tuned)
            and heston.serves(lattice.dynamics)
            and heston.resolves
        ):
            return heston
    if settings.dual_paths and not lattice.dynamics.gaussian:
        raise InputError(
            "the dual bound restarts paths, which needs gbm, known rates and no cash dividend; "
            "leave pricing.dual_paths out to get a looser bound"
        )
    return Regression(trade, context)
