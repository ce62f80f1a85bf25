"""Obstacles as the rows of a matrix, for .mat and .npz files."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pinch_baselines.readers.axes import arranged
from pinch_env import Cuboid, Cylinder
from pinch_env.kernels import Floats

COLUMNS = ("x_m", "y_m", "length_m", "width_m", "radius_m", "height_m", "loss_db")


def as_rows(obstacles: Sequence[Cuboid | Cylinder]) -> Floats:
    """(O, 7), with zero for a size that an obstacle's kind lacks."""
    return np.array([[getattr(each, name, 0.0) for name in COLUMNS] for each in obstacles])


def from_rows(value: Any) -> list[Cuboid | Cylinder]:
    if not np.size(value):
        return []
    if np.asarray(value).dtype.kind not in "fiu":
        raise ValueError(f"obstacles must have one row of numbers each: {', '.join(COLUMNS)}")
    rows = arranged("obstacles", value, {})
    return [
        Cylinder(x, y, radius, *rest) if radius else Cuboid(x, y, length, width, *rest)
        for x, y, length, width, radius, *rest in rows.tolist()
    ]
