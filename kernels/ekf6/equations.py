"""Roonizi and Fatemi's extended Kalman filter and its smoother, for sixteen beats at once.

The state is the phase θ and the five basis functions φ (11), and the signal is αᵀφ (12). Each φ moves by the
exact ratio of two Gaussian values, because the paper's Euler factor diverges for narrow waves. It lives only
within GATE widths of its centre, and is seeded again in every beat.
"""

from typing import NamedTuple

from ..base.fastmath import exp
from ..base.jit import Floats, step
from ..base.matrices import triangle_index
from ..base.simd import LANES, Lanes, load, splat, store, where

STATES = 6
GATE = 4.0
# What the smoother needs of each step, as offsets into a row of `history`.
MEAN, COVARIANCE = 0, STATES * LANES
RATIO = COVARIANCE + STATES * (STATES + 1) // 2 * LANES  # A's diagonal
SLOPE = RATIO + STATES * LANES  # A's first column, less the diagonal
GAIN = SLOPE + STATES * LANES  # for the phase, then for the signal
SCORE = GAIN + 2 * STATES * LANES  # innovation over its variance, likewise
ROW = SCORE + 2 * LANES


class Noise(NamedTuple):
    """Variances. Phase counts samples at 250 Hz, and process noise is for each such sample."""

    phase_start: float
    phase_process: float
    phase_observation: float
    seed: float  # of φ when it is seeded, relative to its value
    basis: float  # of u, for each width that the phase advances


@step
def packed(row: int, column: int) -> int:
    return COVARIANCE + triangle_index(row, column) * LANES


@step
def _predict(
    before: Floats, now: Floats, gaussians: Floats, phase: Lanes, advance: float, noise: Noise, added: Floats
) -> None:
    """(6), from the row `before` into the row `now`. `phase` is the observed one, which opens and shuts the gates."""
    theta = load(before, MEAN)
    store(now, MEAN, theta + advance)
    store(now, RATIO, 1)
    store(now, SLOPE, 0)
    store(added, 0, noise.phase_process * advance)
    for wave in range(5):
        at, centre, per_width = (wave + 1) * LANES, load(gaussians[wave], LANES), 1 / load(gaussians[wave], 2 * LANES)
        inside = abs(phase - centre) * per_width < GATE
        carried = inside & (load(before, packed(wave + 1, wave + 1)) > 0)
        old, new = (theta - centre) * per_width, (theta + advance - centre) * per_width
        bell = where(inside, exp(-0.5 * new * new), 0)
        ratio = where(carried, exp(0.5 * (old * old - new * new)), 0)
        value = where(carried, ratio * load(before, MEAN + at), bell)
        store(now, MEAN + at, value)
        store(now, RATIO + at, ratio)
        store(now, SLOPE + at, -value * per_width * where(carried, new - old, new))
        # Noise that enters before the centre is multiplied on the way up, so there it must be as small as φ.
        drift = noise.basis * advance * per_width * bell * where(new < 0, bell, 1)
        store(added, at, where(carried, drift, noise.seed * bell * bell) + where(inside, 1e-14, 0))
    corner = load(before, packed(0, 0))
    for row in range(STATES):
        ratio, slope = load(now, RATIO + row * LANES), load(now, SLOPE + row * LANES)
        with_phase = ratio * load(before, packed(row, 0)) + slope * corner
        for other in range(row + 1):
            value = (ratio * load(before, packed(row, other)) + slope * load(before, packed(other, 0))) * load(
                now, RATIO + other * LANES
            )
            value += with_phase * load(now, SLOPE + other * LANES)
            store(now, packed(row, other), value + load(added, row * LANES) if other == row else value)


@step
def _correct(now: Floats, which: int, innovation: Lanes, variance: Lanes, column: Floats) -> None:
    """(7) for one scalar observation, given P Cᵀ in `column`. A missing sample changes nothing."""
    precision = where(innovation == innovation, 1 / variance, 0)
    score = where(innovation == innovation, innovation * precision, 0)
    store(now, SCORE + which * LANES, score)
    for row in range(STATES):
        gain = load(column, row * LANES) * precision
        store(now, GAIN + (which * STATES + row) * LANES, gain)
        store(now, MEAN + row * LANES, load(now, MEAN + row * LANES) + load(column, row * LANES) * score)
        for other in range(row + 1):
            store(now, packed(row, other), load(now, packed(row, other)) - gain * load(column, other * LANES))


@step
def run_filter(
    signal: Floats, steps: int, start: Lanes, advance: float, gaussians: Floats, variance: Lanes, noise: Noise,
    history: Floats, column: Floats,
) -> None:  # fmt: skip
    """Filter `signal` (steps, LANES), whose first sample is at phase `start`, into rows 1 on of `history`.

    `gaussians` is (5, 3, LANES): α, centre and width. `column` is (STATES, LANES) scratch space.
    """
    for at in range(0, RATIO, LANES):
        store(history[0], at, 0)
    store(history[0], MEAN, start - advance)
    store(history[0], packed(0, 0), noise.phase_start)
    for k in range(steps):
        now, phase = history[k + 1], start + k * advance
        _predict(history[k], now, gaussians, phase, advance, noise, column)
        for row in range(STATES):
            store(column, row * LANES, load(now, packed(row, 0)))
        _correct(now, 0, phase - load(now, MEAN), load(column, 0) + noise.phase_observation / advance, column)
        innovation, spread = load(signal, k * LANES), variance
        for row in range(STATES):
            value = splat(0)
            for wave in range(5):
                value += load(now, packed(row, wave + 1)) * load(gaussians[wave], 0)
            store(column, row * LANES, value)
        for wave in range(5):
            innovation -= load(gaussians[wave], 0) * load(now, MEAN + (wave + 1) * LANES)
            spread += load(gaussians[wave], 0) * load(column, (wave + 1) * LANES)
        _correct(now, 1, innovation, spread, column)


@step
def run_smoother(steps: int, gaussians: Floats, history: Floats, adjoint: Floats) -> None:
    """Replace the filtered means by the smoothed ones. Bryson and Frazier's form needs no inverse."""
    for row in range(STATES):
        store(adjoint, row * LANES, 0)
    for k in range(steps, 0, -1):
        now = history[k]
        for row in range(STATES):
            value = load(now, MEAN + row * LANES)
            for other in range(STATES):
                value += load(now, packed(row, other)) * load(adjoint, other * LANES)
            store(now, MEAN + row * LANES, value)
        pull = load(now, SCORE + LANES)
        for row in range(STATES):
            pull -= load(now, GAIN + (STATES + row) * LANES) * load(adjoint, row * LANES)
        for wave in range(5):
            store(adjoint, (wave + 1) * LANES, load(adjoint, (wave + 1) * LANES) + pull * load(gaussians[wave], 0))
        pull = load(now, SCORE) + load(adjoint, 0)
        for row in range(STATES):
            value = load(adjoint, row * LANES)
            pull += value * (load(now, SLOPE + row * LANES) - load(now, GAIN + row * LANES))
            store(adjoint, row * LANES, value * load(now, RATIO + row * LANES))
        store(adjoint, 0, pull)
