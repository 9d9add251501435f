"""Fit five Gaussians and a constant to a mean beat, by Levenberg and Marquardt's method within bounds."""

from typing import NamedTuple

import numpy as np

from .fastmath import exp
from .jit import Doubles, Floats, step
from .simd import LANES, load, ramp, splat, store, total

WAVES = 5  # P, Q, R, S, T
PARAMETERS = 3 * WAVES + 1  # amplitude, centre and width of each, then the constant
_RIDGE = 0.02  # on the amplitudes, or two Gaussians grow to cancel each other
_ITERATIONS = 14


class Problem(NamedTuple):
    """Centres and widths count samples of `beat`, whose height is about 1."""

    beat: Floats
    weights: Floats
    lower: Doubles
    upper: Doubles
    rows: Floats  # (PARAMETERS + 1, samples) scratch: the Jacobian, then the residual
    normal: Doubles  # (2, PARAMETERS + 1, PARAMETERS + 1) scratch
    trial: Doubles


@step
def _misfit(parameters: Doubles, problem: Problem) -> float:
    """Fill the weighted Jacobian and residual, and return the cost."""
    squares, cost, rows = splat(0), 0.0, problem.rows
    for at in range(0, len(problem.beat), LANES):
        weight = load(problem.weights, at)
        residual = weight * (load(problem.beat, at) - parameters[-1])
        for wave in range(0, 3 * WAVES, 3):
            distance = (ramp(at) - parameters[wave + 1]) * (1 / parameters[wave + 2])
            bell = weight * (exp(-0.5 * distance * distance) + 1e-12)  # the constant keeps products normal
            residual -= parameters[wave] * bell
            slope = bell * distance * (parameters[wave] / parameters[wave + 2])
            store(rows[wave], at, bell)
            store(rows[wave + 1], at, slope)
            store(rows[wave + 2], at, slope * distance)
        store(rows[PARAMETERS - 1], at, weight)
        store(rows[PARAMETERS], at, residual)
        squares += residual * residual
    for wave in range(0, 3 * WAVES, 3):
        cost += _RIDGE * parameters[wave] ** 2
    return cost + total(squares)


@step
def _normal_equations(parameters: Doubles, problem: Problem) -> None:
    """The lower triangle of JᵀJ, with Jᵀr as a last row."""
    normal = problem.normal[0]
    for row in range(PARAMETERS + 1):
        for column in range(min(row + 1, PARAMETERS)):
            sums = splat(0)
            for at in range(0, len(problem.beat), LANES):
                sums += load(problem.rows[row], at) * load(problem.rows[column], at)
            normal[row, column] = total(sums)
    for wave in range(0, 3 * WAVES, 3):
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
    for column in range(PARAMETERS):
        for row in range(column, PARAMETERS + 1):
            value = normal[row, column] if row > column else normal[row, row] * (1 + damping) + 1e-7
            for k in range(column):
                value -= factor[row, k] * factor[column, k]
            factor[row, column] = value / factor[column, column] if row > column else np.sqrt(max(value, 1e-12))
    for row in range(PARAMETERS - 1, -1, -1):
        value = factor[PARAMETERS, row]
        for k in range(row + 1, PARAMETERS):
            value -= factor[k, row] * trial[k]
        trial[row] = value / factor[row, row]
    for k in range(PARAMETERS):
        trial[k] = min(max(parameters[k] + trial[k], problem.lower[k]), problem.upper[k])


@step
def fit_gaussians(parameters: Doubles, problem: Problem) -> float:
    """Improve `parameters` in place, and return their cost."""
    for k in range(PARAMETERS):
        problem.trial[k] = min(max(parameters[k], problem.lower[k]), problem.upper[k])
    cost, damping = np.inf, 0.3
    for _ in range(_ITERATIONS):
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
