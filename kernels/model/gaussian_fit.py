"""Fit five Gaussians and a constant to a mean beat, by Levenberg and Marquardt's method within bounds."""

from typing import NamedTuple

import numpy as np

from ..base.fastmath import exp
from ..base.jit import Doubles, Floats, builder, step
from ..base.simd import LANES, load, maximum, ramp, splat, store, total
from .gaussians import WAVES

PARAMETERS = 3 * WAVES + 1  # amplitude, centre and width of each, then the constant
_RIDGE = 0.004  # on the amplitudes of Q and S, or they and R grow to cancel each other
_RIDGED = (3, 9)


class Problem(NamedTuple):
    """Centres and widths count samples of `beat`, whose height is about 1."""

    beat: Floats
    weights: Floats
    lower: Doubles
    upper: Doubles
    rows: Floats  # (PARAMETERS + 1, samples) scratch: the Jacobian, then the residual
    normal: Doubles  # (2, PARAMETERS + 1, PARAMETERS + 1) scratch
    trial: Doubles


@builder
def new_problem(samples: int) -> Problem:
    lines, vectors = np.empty((PARAMETERS + 3, samples), np.float32), np.empty((3, PARAMETERS))
    normal = np.empty((2, PARAMETERS + 1, PARAMETERS + 1))
    return Problem(lines[0], lines[1], vectors[0], vectors[1], lines[2:], normal, vectors[2])


@step
def _support(parameters: Doubles, row: int, samples: int) -> tuple[int, int]:
    """The whole lanes outside which a row of the Jacobian is nothing."""
    if row >= 3 * WAVES:
        return 0, samples
    centre, reach = parameters[row - row % 3 + 1], 4.5 * parameters[row - row % 3 + 2]
    return max(int(centre - reach), 0) // LANES * LANES, min(int(centre + reach) + 1, samples)


@step
def _misfit(parameters: Doubles, problem: Problem) -> float:
    """Fill the weighted Jacobian and residual, and return the cost."""
    squares, rows, samples = splat(0), problem.rows, len(problem.beat)
    for at in range(0, samples, LANES):
        store(rows[PARAMETERS - 1], at, load(problem.weights, at))
        store(rows[PARAMETERS], at, load(problem.weights, at) * (load(problem.beat, at) - parameters[-1]))
    for wave in range(0, 3 * WAVES, 3):
        first, stop = _support(parameters, wave, samples)
        amplitude, centre, per_width = parameters[wave], parameters[wave + 1], 1 / parameters[wave + 2]
        for at in range(first, stop, LANES):
            distance = (ramp(at) - centre) * per_width
            bell = load(problem.weights, at) * exp(
                maximum(-0.5 * distance * distance, -20)
            )  # the floor keeps products normal
            store(rows[wave], at, bell)
            store(rows[wave + 1], at, bell * distance * (amplitude * per_width))
            store(rows[wave + 2], at, load(rows[wave + 1], at) * distance)
            store(rows[PARAMETERS], at, load(rows[PARAMETERS], at) - amplitude * bell)
    for at in range(0, samples, LANES):
        squares += load(rows[PARAMETERS], at) * load(rows[PARAMETERS], at)
    return total(squares) + _RIDGE * (parameters[_RIDGED[0]] ** 2 + parameters[_RIDGED[1]] ** 2)


@step
def _normal_equations(parameters: Doubles, problem: Problem) -> None:
    """The lower triangle of JᵀJ, with Jᵀr as a last row."""
    normal = problem.normal[0]
    for row in range(PARAMETERS + 1):
        first, stop = _support(parameters, row, len(problem.beat))
        for column in range(min(row + 1, PARAMETERS)):
            (other_first, other_stop), sums = _support(parameters, column, len(problem.beat)), splat(0)
            for at in range(max(first, other_first), min(stop, other_stop), LANES):
                sums += load(problem.rows[row], at) * load(problem.rows[column], at)
            normal[row, column] = total(sums)
    for wave in _RIDGED:
        normal[wave, wave] += _RIDGE
        normal[PARAMETERS, wave] -= _RIDGE * parameters[wave]
    for k in range(PARAMETERS):  # a parameter that pushes against its bound stays there
        push = normal[PARAMETERS, k]
        if (push < 0 and parameters[k] <= problem.lower[k]) or (push > 0 and parameters[k] >= problem.upper[k]):
            normal[k, k] = 1e12


@step
def _propose(parameters: Doubles, damping: float, problem: Problem) -> None:
    """Solve the damped equations by Cholesky. Factoring the last row along with the rest is the forward solve."""
    normal, factor, trial = problem.normal[0], problem.normal[1], problem.trial
    per_pivot = 1.0
    for column in range(PARAMETERS):
        for row in range(column, PARAMETERS + 1):
            value = normal[row, column] if row > column else normal[row, row] * (1 + damping) + 1e-7
            for k in range(column):
                value -= factor[row, k] * factor[column, k]
            if row == column:
                per_pivot = 1 / np.sqrt(max(value, 1e-12))
            factor[row, column] = value * per_pivot if row > column else per_pivot
    for row in range(PARAMETERS - 1, -1, -1):
        value = factor[PARAMETERS, row]
        for k in range(row + 1, PARAMETERS):
            value -= factor[k, row] * trial[k]
        trial[row] = value * factor[row, row]  # the diagonal holds reciprocals
    for k in range(PARAMETERS):
        trial[k] = min(max(parameters[k] + trial[k], problem.lower[k]), problem.upper[k])


@step
def fit_gaussians(parameters: Doubles, problem: Problem, iterations: int) -> float:
    """Improve `parameters` in place, and return their cost."""
    for k in range(PARAMETERS):
        problem.trial[k] = min(max(parameters[k], problem.lower[k]), problem.upper[k])
    cost, damping = np.inf, 0.1
    for _ in range(iterations):
        trial_cost = _misfit(problem.trial, problem)
        if trial_cost < cost:
            settled, cost, damping = trial_cost > 0.995 * cost, trial_cost, damping / 4
            for k in range(PARAMETERS):
                parameters[k] = problem.trial[k]
            if settled:
                break
            _normal_equations(parameters, problem)
        else:
            damping *= 8
        _propose(parameters, damping, problem)
    return cost
