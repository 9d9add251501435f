"""Solves with sixteen symmetric positive definite matrices at once."""

from ..base.fastmath import log
from ..base.jit import step
from ..base.matrices import Symmetric, Vector
from ..base.simd import Lanes, maximum, splat, sqrt

_LEAST_PIVOT = 1e-6  # of its diagonal entry: rounding may leave less, or nothing


@step
def factorise(matrix: Symmetric, size: int) -> Lanes:
    """Replace the matrix by its lower factor L, with the diagonal's reciprocals. Returns its log determinant."""
    log_determinant = splat(0)
    for column in range(size):
        pivot = matrix[column, column]
        for inner in range(column):
            pivot -= matrix[column, inner] * matrix[column, inner]
        pivot = maximum(pivot, _LEAST_PIVOT * matrix[column, column])
        log_determinant += log(pivot)
        per_root = matrix[column, column] = 1 / sqrt(pivot)
        for row in range(column + 1, size):
            value = matrix[row, column]
            for inner in range(column):
                value -= matrix[row, inner] * matrix[column, inner]
            matrix[row, column] = value * per_root
    return log_determinant


@step
def solved_square(factor: Symmetric, vector: Vector, size: int) -> Lanes:
    """Replace the vector v by L⁻¹ v, and return its square, vᵀ (L Lᵀ)⁻¹ v."""
    square = splat(0)
    for row in range(size):
        value = vector[row]
        for inner in range(row):
            value -= factor[row, inner] * vector[inner]
        vector[row] = value * factor[row, row]
        square += vector[row] * vector[row]
    return square


@step
def invert(factor: Symmetric, inverse: Symmetric, size: int) -> None:
    """Fill `inverse` with (L Lᵀ)⁻¹. The factor becomes L⁻¹."""
    for column in range(size):
        for row in range(column + 1, size):
            value = splat(0)
            for inner in range(column, row):
                value -= factor[row, inner] * factor[inner, column]
            factor[row, column] = value * factor[row, row]
    for row in range(size):
        for column in range(row + 1):
            value = splat(0)
            for inner in range(row, size):
                value += factor[inner, row] * factor[inner, column]
            inverse[row, column] = value
