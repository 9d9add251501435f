"""One sample of Akhbari et al.'s switching Kalman filter, for sixteen beats at once.

The state is (φ, B1, P, B2, C, B3, T, B4) (4). In mode j the signal observes state j + 1 (8). The bank has a
filter for each pair of modes, but the left-to-right chain gives weight to only 14 of the 49 pairs, and at any
sample most modes have none. Those are skipped.
"""

from typing import NamedTuple

import numpy as np

from ..base.fastmath import exp
from ..base.jit import Floats, builder, step
from ..base.matrices import triangle_index
from ..base.simd import LANES, Lanes, any_lane, load, maximum, splat, sqrt, store, where

STATES, MODES = 8, 7
SOURCES = 3  # a mode is reached from itself, from the one before, or (B2 only) past an absent P wave
NEGLIGIBLE = 1e-6
_TRIANGLE = STATES * (STATES + 1) // 2
_ROWS, _COLUMNS = (LANES * indices for indices in np.tril_indices(STATES))


class Dynamics(NamedTuple):
    """Each array ends in LANES. Phase counts samples."""

    gaussians: Floats  # (5, 3): α, θ, b of P, Q, R, S, T
    process: Floats  # (STATES,) variances: of ω, then of each η
    observation: Floats  # (2,) variances of the phase and of the signal
    shape_noise: float  # variance of each α, θ and b, relative to α², b² and b²


class Bank(NamedTuple):
    """Each array ends in LANES. Covariances are lower triangles, row after row."""

    probabilities: Floats  # (MODES,) K
    means: Floats  # (2, MODES, STATES): collapsed, and predicted
    covariances: Floats  # (2, MODES, _TRIANGLE)
    evidence: Floats  # (2, MODES): each predicted mode's probability, and the phase's squared innovation
    transitions: Floats  # (MODES, SOURCES) z from each source
    columns: Floats  # (4, STATES) scratch


@builder
def new_bank(shape_noise: float) -> tuple[Bank, Dynamics]:
    modes, states = np.zeros((3, MODES, LANES), np.float32), np.zeros((5, STATES, LANES), np.float32)
    means, covariances = (
        np.zeros((2, MODES, STATES, LANES), np.float32),
        np.zeros((2, MODES, _TRIANGLE, LANES), np.float32),
    )
    bank = Bank(modes[0], means, covariances, modes[1:], np.zeros((MODES, SOURCES, LANES), np.float32), states[1:])
    return bank, Dynamics(np.zeros((5, 3, LANES), np.float32), states[0], np.zeros((2, LANES), np.float32), shape_noise)


@step
def packed(row: int, column: int) -> int:
    return triangle_index(row, column) * LANES


@step
def _wave_step(gaussian: Floats, phase: Lanes, advance: Lanes, shape_noise: float) -> tuple[Lanes, Lanes, Lanes]:
    """One Gaussian's increment (2), its derivative by the phase (A.1), and its variance from D Q Dᵀ (A.2)."""
    per_width = 1 / load(gaussian, 2 * LANES)
    distance = (phase - load(gaussian, LANES)) * per_width
    square = distance * distance
    scale = where(square < 25, load(gaussian, 0) * advance * per_width * exp(-0.5 * square), 0)
    variance = (
        shape_noise * scale * scale * (square + (1 - square) * (1 - square) + square * (2 - square) * (2 - square))
    )
    return -scale * distance, -scale * per_width * (1 - square), variance


@step
def _predict(bank: Bank, mode: int, dynamics: Dynamics, advance: Lanes, phase: Lanes) -> None:
    """Carry one mode's estimate through (2), and correct it with the phase, which all modes observe alike."""
    mean, covariance, new_mean, new_covariance = (
        bank.means[0, mode],
        bank.covariances[0, mode],
        bank.means[1, mode],
        bank.covariances[1, mode],
    )
    slopes, by_omega, added, column = bank.columns[0], bank.columns[1], bank.columns[2], bank.columns[3]
    for row in range(STATES):
        store(new_mean, row * LANES, load(mean, row * LANES) + (advance if row == 0 else splat(0)))
        store(slopes, row * LANES, 0)
        store(by_omega, row * LANES, advance if row == 0 else splat(0))
        store(added, row * LANES, load(dynamics.process, row * LANES) if row else splat(0))
    for wave in range(5):
        gaussian = dynamics.gaussians[wave]
        if not any_lane(abs(load(mean, 0) - load(gaussian, LANES)) < 5 * load(gaussian, 2 * LANES) + advance):
            continue
        at = (2 if wave == 0 else 6 if wave == 4 else 4) * LANES
        # The slope is taken half a step on: at the start of the step it would distort a narrow wave.
        change, slope, variance = _wave_step(gaussian, load(mean, 0) + 0.5 * advance, advance, dynamics.shape_noise)
        store(new_mean, at, load(new_mean, at) + change)
        store(slopes, at, load(slopes, at) + slope)
        store(by_omega, at, load(by_omega, at) + change + 0.5 * advance * slope)
        store(added, at, load(added, at) + variance)
    # A is the identity plus one column, so A P Aᵀ is P plus terms in P's first column.
    omega, corner = load(dynamics.process, 0), load(covariance, 0)
    for row in range(STATES):
        at = row * LANES
        store(
            column,
            at,
            load(covariance, packed(row, 0)) + load(slopes, at) * corner + omega * load(by_omega, at) * advance,
        )
    precision, innovation = 1 / (load(column, 0) + load(dynamics.observation, 0)), phase - load(new_mean, 0)
    for entry in range(_TRIANGLE):
        store(
            new_covariance,
            entry * LANES,
            load(covariance, entry * LANES) - load(column, _ROWS[entry]) * precision * load(column, _COLUMNS[entry]),
        )
    for row in range(0, STATES, 2):  # only the phase and the three waves have terms from A and from ω
        slope, own = load(slopes, row * LANES), omega * load(by_omega, row * LANES)
        for other in range(STATES):
            change = slope * load(covariance, packed(other, 0))
            if other % 2 == 0:
                change += 0.5 * (slope * corner * load(slopes, other * LANES) + own * load(by_omega, other * LANES))
            store(
                new_covariance,
                packed(row, other),
                load(new_covariance, packed(row, other)) + (2 * change if other == row else change),
            )
    for row in range(STATES):
        store(new_covariance, packed(row, row), load(new_covariance, packed(row, row)) + load(added, row * LANES))
        store(new_mean, row * LANES, load(new_mean, row * LANES) + load(column, row * LANES) * precision * innovation)
    store(bank.evidence[0], mode * LANES, load(bank.probabilities, mode * LANES) * sqrt(precision))
    store(bank.evidence[1], mode * LANES, innovation * innovation * precision)


@step
def _innovation(bank: Bank, source: int, mode: int, dynamics: Dynamics, signal: Lanes) -> tuple[Lanes, Lanes]:
    """Filter (source, mode)'s innovation in the signal, and its precision."""
    variance = load(bank.covariances[1, source], packed(mode + 1, mode + 1)) + load(dynamics.observation, LANES)
    return signal - load(bank.means[1, source], (mode + 1) * LANES), 1 / variance


@step
def _collapse(bank: Bank, mode: int, dynamics: Dynamics, signal: Lanes, shares: Floats) -> None:
    """Correct each filter that ends in `mode` (B.1), and match the mixture's moments (B.3)."""
    mean, covariance, spread, columns = bank.means[0, mode], bank.covariances[0, mode], bank.columns[0], bank.columns[1]
    for at in range(0, STATES * LANES, LANES):
        store(mean, at, 0)
    for back in range(min(SOURCES, mode + 1)):
        if any_lane(load(shares, back * LANES) > 0):
            innovation, precision = _innovation(bank, mode - back, mode, dynamics, signal)
            for row in range(STATES):
                column = load(bank.covariances[1, mode - back], packed(row, mode + 1))
                corrected = load(bank.means[1, mode - back], row * LANES) + column * precision * innovation
                store(mean, row * LANES, load(mean, row * LANES) + load(shares, back * LANES) * corrected)
    begun = False
    for back in range(min(SOURCES, mode + 1)):
        share, predicted = load(shares, back * LANES), bank.covariances[1, mode - back]
        if not any_lane(share > 0):
            continue
        innovation, precision = _innovation(bank, mode - back, mode, dynamics, signal)
        for row in range(STATES):
            at = row * LANES
            store(columns, at, load(predicted, packed(row, mode + 1)))
            store(
                spread,
                at,
                load(bank.means[1, mode - back], at) + load(columns, at) * precision * innovation - load(mean, at),
            )
        for entry in range(_TRIANGLE):
            row, other = _ROWS[entry], _COLUMNS[entry]
            value = (
                load(predicted, entry * LANES)
                - load(columns, row) * precision * load(columns, other)
                + load(spread, row) * load(spread, other)
            )
            # The constant keeps unused correlations from decaying into slow subnormal numbers.
            store(
                covariance, entry * LANES, share * value + (load(covariance, entry * LANES) if begun else splat(1e-15))
            )
        begun = True


@step
def switch(bank: Bank, dynamics: Dynamics, advance: Lanes, phase: Lanes, signal: Lanes, shares: Floats) -> None:
    """Lines 2 to 7 of Algorithm 1. Fills `shares` (MODES, SOURCES, LANES) with g: where each mode came from."""
    for mode in range(MODES):
        if any_lane(load(bank.probabilities, mode * LANES) > 0):
            _predict(bank, mode, dynamics, advance, phase)
        else:
            store(bank.evidence[0], mode * LANES, 0)
    whole = splat(0)
    for mode in range(MODES):  # (B.2)
        weight = splat(0)
        for back in range(SOURCES):
            joint = (
                load(bank.evidence[0], (mode - back) * LANES) * load(bank.transitions[mode], back * LANES)
                if back <= mode
                else splat(0)
            )
            if any_lane(joint > 0):
                innovation, precision = _innovation(bank, mode - back, mode, dynamics, signal)
                misfit = innovation * innovation * precision + load(bank.evidence[1], (mode - back) * LANES)
                # The floor keeps one wild sample from zeroing every mode.
                joint = where(joint > 0, joint * sqrt(precision) * exp(maximum(-0.5 * misfit, -30)), 0)
            store(shares[mode], back * LANES, joint)
            weight += joint
        store(bank.probabilities, mode * LANES, weight)
        whole += weight
    for mode in range(MODES):
        weight = load(bank.probabilities, mode * LANES)
        alive = weight > NEGLIGIBLE * whole
        store(bank.probabilities, mode * LANES, where(alive, weight / whole, 0))
        for back in range(SOURCES):
            store(shares[mode], back * LANES, where(alive, load(shares[mode], back * LANES) / weight, 0))
        if any_lane(alive):
            _collapse(bank, mode, dynamics, signal, shares[mode])
