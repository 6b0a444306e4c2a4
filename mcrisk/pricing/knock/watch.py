"""When and where a lattice watches the price."""

from typing import NamedTuple

from mcrisk.numerics import Array
from mcrisk.numerics.jit import inlined


class Watch(NamedTuple):
    """Three arrays are for the `edges` between steps."""

    edges: Array
    epochs: Array
    """The edges at which epochs meet."""
    eves: Array
    """Whether the step from here is the drop of an ex-date."""
    dates: Array
    """The chance that the price is observed here."""
    always: Array
    """Whether it is watched throughout the step from here."""
    lower: float
    upper: float
    first: int
    """The node of the lower barrier, or else the lowest."""
    last: int


@inlined
def live_nodes(watch: Watch, edge: int, nodes: int) -> tuple[int, int]:
    """The first and last of those on which the step from an `edge` is solved."""
    return (watch.first, watch.last) if watch.always[edge] else (0, nodes - 1)
