"""The ways to read an array whose axes may come in any order."""

import itertools
from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

Order = tuple[int, ...]  # for each axis of the file, the documented axis that it is


def orders(n_axes: int, are_cells: bool) -> Iterator[Order]:
    """The documented one first. A cell array holds one drop in each cell."""
    for order in itertools.permutations(range(n_axes)):
        if order[0] == 0 or not are_cells:
            yield order


def as_documented(values: NDArray[Any], order: Order) -> NDArray[Any]:
    return values.transpose([order.index(axis) for axis in range(len(order))])
