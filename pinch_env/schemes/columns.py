"""Arithmetic on the columns of a complex matrix, such as the users' channels in a (K, N) one."""

from pinch_env.arrays import Complexes
from pinch_env.compiled.jit import inline_kernel
from pinch_env.physics.channel import abs2, scaled


@inline_kernel
def energy(matrix: Complexes, column: int) -> float:
    total = 0.0
    for row in range(len(matrix)):
        total += abs2(matrix[row, column])
    return total


@inline_kernel
def overlap(matrix: Complexes, first: int, second: int) -> complex:
    """firstᴴ·second."""
    total = 0j
    for row in range(len(matrix)):
        total += matrix[row, first].conjugate() * matrix[row, second]
    return total


@inline_kernel
def subtract(matrix: Complexes, column: int, factor: complex, other: int) -> None:
    """column −= factor·other."""
    for row in range(len(matrix)):
        matrix[row, column] -= factor * matrix[row, other]


@inline_kernel
def rescale(matrix: Complexes, column: int, factor: float) -> None:
    for row in range(len(matrix)):
        matrix[row, column] = scaled(matrix[row, column], factor)
