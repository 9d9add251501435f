"""Akhbari et al.'s switching Kalman filter, for sixteen beats at once. Numbers are the journal paper's.

The paper runs a filter for each of the 49 pairs of modes. Its chain gives weight to only 14, and at any sample most
modes have none, so those are skipped. All pairs that leave one mode share their prediction and the correction by the
phase, which are therefore done once. The two observations have independent noise, so taking them in turn is exact.
"""

from typing import NamedTuple

from ..base.fastmath import exp
from ..base.jit import Floats, step
from ..base.matrices import Matrix, Symmetric, Vector, as_matrix, as_symmetric, lane_vector, rows_from, triangle_size
from ..base.simd import Lanes, any_lane, maximum, minimum, rint, splat, sqrt, where
from ..model.gaussians import AMPLITUDE, CENTRE, WIDTH
from .parameters import (
    B4,
    GAUSSIAN_NOISE,
    GAUSSIANS,
    LEAVING,
    MODES,
    OMEGA_NOISE,
    P_SHIFT,
    PERIOD,
    PHASE,
    PHASE_NOISE,
    SIGNAL_NOISE,
    SOURCES,
    STATE_NOISE,
    STATES,
    T_SHIFT,
    C,
    P,
)

ESTIMATE_ROWS = STATES + triangle_size(STATES)
# The scratch space has two columns, then the phase's evidence, then each pair's misfit, then a spare estimate.
_EVIDENCE = 2 * STATES
_MISFITS = _EVIDENCE + 2 * MODES
_SPARE_ESTIMATE = _MISFITS + MODES * SOURCES
SCRATCH_ROWS = _SPARE_ESTIMATE + ESTIMATE_ROWS
_UNOBSERVED = 1e12  # the noise variance of a missing sample
_NEVER = 1e30  # the misfit of a pair of modes that has no weight
_TINY = 1e-15  # keeps unused covariances from decaying into slow subnormal numbers


class Estimate(NamedTuple):
    """One mode's x and P."""

    mean: Vector
    covariance: Symmetric
    first: int  # the states before this can no longer be observed, and their covariances are not kept


class Drive(NamedTuple):
    """What moves the state of one wave over one sample."""

    change: Lanes  # in (2)
    slope: Lanes  # its derivative by the phase: the wave's entry in A
    variance: Lanes  # its entry in D Q Dᵀ, from the noise of α, θ and b


class Bank(NamedTuple):
    """The filters at one sample."""

    estimates: Floats  # (MODES, ESTIMATE_ROWS, LANES)
    probabilities: Vector  # K
    transitions: Matrix  # [j, back] is z from mode j - back to mode j
    model: Vector  # the rows of `parameters`
    scratch: Vector  # of SCRATCH_ROWS
    ring: bool  # B1 may follow B4, as in the paper. If not, a mode that the chain has left is gone for good


@step
def estimate_of(estimates: Floats, mode: int, ring: bool) -> Estimate:
    rows = lane_vector(estimates[mode])
    return Estimate(rows, as_symmetric(rows_from(rows, STATES)), 0 if ring else mode)


@step
def source_of(mode: int, back: int) -> int:
    """The chain is a ring: B1 follows B4."""
    return mode - back if back <= mode else mode - back + MODES


@step
def wave_phase(mean: Vector, wave: int) -> Lanes:
    """The phase that drives mode `wave`'s state. The shifts are 0 in the paper."""
    return mean[PHASE] if wave == C else mean[PHASE] - mean[P_SHIFT if wave == P else T_SHIFT]


@step
def gaussian_drive(model: Vector, wave: int, phase: Lanes, advance: Lanes) -> Drive:
    """(2), (A.1) and (A.2) for the Gaussians of mode `wave`. `advance` is ωδ."""
    change = slope = variance = splat(0)
    for index in range(0 if wave == P else 1 if wave == C else 4, 1 if wave == P else 4 if wave == C else 5):
        gaussian = rows_from(model, GAUSSIANS + 3 * index)
        noise = rows_from(model, GAUSSIAN_NOISE + 3 * index)
        offset = phase - gaussian[CENTRE]
        distance = (offset - model[PERIOD] * rint(offset / model[PERIOD])) / gaussian[WIDTH]  # Δθ / b
        square = distance * distance
        bell = advance / gaussian[WIDTH] * exp(-0.5 * square)
        by_amplitude = -bell * distance
        # (A.2) prints 1 − Δθ²/2b² here.
        by_centre = gaussian[AMPLITUDE] / gaussian[WIDTH] * bell * (1 - square)
        by_width = gaussian[AMPLITUDE] / gaussian[WIDTH] * bell * distance * (2 - square)
        change += gaussian[AMPLITUDE] * by_amplitude
        slope -= by_centre
        variance += noise[AMPLITUDE] * by_amplitude * by_amplitude
        variance += noise[CENTRE] * by_centre * by_centre
        variance += noise[WIDTH] * by_width * by_width
    return Drive(change, slope, variance)


@step
def predict_wave(estimate: Estimate, wave: int, drive: Drive, column: Vector) -> None:
    """(B.1), lines 1 and 2, for one wave's row of A. The mean goes through (2), where (B.1) prints A x."""
    mean, covariance, first = estimate
    shift = P_SHIFT if wave == P else T_SHIFT
    for row in range(first, STATES):  # each state's covariance with the wave's phase
        column[row] = covariance[row, PHASE] if wave == C else covariance[row, PHASE] - covariance[row, shift]
    for row in range(first, STATES):
        covariance[row, wave] += drive.slope * column[row]
    covariance[wave, wave] += drive.slope * (column[wave] + drive.slope * wave_phase(column, wave)) + drive.variance
    mean[wave] += drive.change


@step
def add_process_noise(covariance: Symmetric, model: Vector, changes: Vector) -> None:
    """The rest of line 2: the noise of ω and of each η, in D Q Dᵀ.

    `changes` has the change of the phase and of each wave, which is also its derivative by ω, times ω.
    """
    for row in range(P, PHASE + 1, 2):  # the three waves and the phase
        for column in range(P, row + 1, 2):
            covariance[row, column] += model[OMEGA_NOISE] * changes[row] * changes[column]
    for mode in range(MODES):
        covariance[mode, mode] += model[STATE_NOISE + mode]


@step
def _correct(prior: Estimate, state: int, innovation: Lanes, precision: Lanes, column: Vector, out: Estimate) -> None:
    """(B.1), lines 5 to 7, for an observation of one state. `out` may be `prior`."""
    for row in range(prior.first):
        out.mean[row] = prior.mean[row]
    for row in range(prior.first, STATES):
        column[row] = prior.covariance[row, state] + _TINY
    for row in range(prior.first, STATES):
        gain = column[row] * precision
        out.mean[row] = prior.mean[row] + gain * innovation
        for other in range(prior.first, row + 1):
            out.covariance[row, other] = prior.covariance[row, other] - gain * column[other]


@step
def correct_by_phase(bank: Bank, mode: int, phase: Lanes) -> None:
    """(B.1), lines 3 to 7, for the first row of H in (8), which all modes share."""
    estimate = estimate_of(bank.estimates, mode, bank.ring)
    innovation = phase - estimate.mean[PHASE]
    precision = 1 / (estimate.covariance[PHASE, PHASE] + bank.model[PHASE_NOISE])
    _correct(estimate, PHASE, innovation, precision, bank.scratch, estimate)
    misfits, precisions = phase_evidence(bank)
    misfits[mode] = innovation * innovation * precision
    precisions[mode] = precision


@step
def phase_evidence(bank: Bank) -> tuple[Vector, Vector]:
    """For each mode, the two factors that the phase gives its likelihood."""
    return rows_from(bank.scratch, _EVIDENCE), rows_from(bank.scratch, _EVIDENCE + MODES)


@step
def _innovation(bank: Bank, source: int, mode: int, signal: Lanes) -> tuple[Lanes, Lanes]:
    """(B.1), line 3, for the second row of H in (8), with the precision that R of this mode gives it."""
    mean, covariance, _ = estimate_of(bank.estimates, source, bank.ring)
    variance = maximum(covariance[mode, mode], 0) + bank.model[SIGNAL_NOISE + mode]
    known = signal == signal
    return where(known, signal - mean[mode], 0), 1 / where(known, variance, _UNOBSERVED)


@step
def constant_transitions(transitions: Matrix, model: Vector) -> None:
    """Z of section 2.3: stay, or pass to the next mode."""
    for mode in range(MODES):
        transitions[mode, 0] = 1 - model[LEAVING + mode]
        transitions[mode, 1] = model[LEAVING + source_of(mode, 1)]
        transitions[mode, 2] = 0


@step
def states_probability(bank: Bank, modes: tuple[int, int], signal: Lanes, negligible: float, shares: Matrix) -> None:
    """(B.2) for the range of `modes` that can be reached: update K, and fill `shares` with g, laid out as Z is.

    A mode less likely than `negligible` is dropped.
    """
    phase_misfits, phase_precisions = phase_evidence(bank)
    misfits = as_matrix(rows_from(bank.scratch, _MISFITS), SOURCES)
    least = splat(_NEVER)
    for mode in range(*modes):
        for back in range(SOURCES):
            source = source_of(mode, back)
            joint: Lanes = bank.transitions[mode, back] * bank.probabilities[source]
            if any_lane(joint > 0):
                innovation, precision = _innovation(bank, source, mode, signal)
                misfit: Lanes = innovation * innovation * precision + phase_misfits[source]
                misfit = misfits[mode, back] = where(joint > 0, misfit, _NEVER)
                least = minimum(misfit, least)
                joint *= sqrt(precision * phase_precisions[source])
            shares[mode, back] = joint
    whole = splat(0)
    for mode in range(*modes):
        weight = splat(0)
        for back in range(SOURCES):
            joint = shares[mode, back]
            if any_lane(joint > 0):
                # Likelihoods are relative to the best, so that they cannot all vanish.
                joint = shares[mode, back] = joint * exp(0.5 * (least - misfits[mode, back]))
                weight += joint
        bank.probabilities[mode] = weight
        whole += weight
    for mode in range(*modes):
        weight = bank.probabilities[mode]
        alive = weight > negligible * whole
        bank.probabilities[mode] = where(alive, weight / whole, 0)
        per_weight = where(alive, 1 / weight, 0)
        for back in range(SOURCES):
            shares[mode, back] *= per_weight


@step
def correct_by_signal(bank: Bank, source: int, mode: int, signal: Lanes, out: Estimate) -> None:
    """(B.1), lines 5 to 7, for the filter from `source` to `mode`."""
    mean, covariance, _ = estimate_of(bank.estimates, source, bank.ring)
    innovation, precision = _innovation(bank, source, mode, signal)
    _correct(Estimate(mean, covariance, out.first), mode, innovation, precision, bank.scratch, out)


@step
def _merge(into: Estimate, other: Estimate, share: Lanes, apart: Vector) -> None:
    """Give `into` the mean and covariance of a mixture in which `other` has `share`."""
    rest = 1 - share
    for row in range(STATES):
        apart[row] = other.mean[row] - into.mean[row]
        into.mean[row] = rest * into.mean[row] + share * other.mean[row]
    for row in range(into.first, STATES):
        spread = share * rest * apart[row]
        for column in range(into.first, row + 1):
            mixed = rest * into.covariance[row, column] + share * other.covariance[row, column]
            into.covariance[row, column] = mixed + spread * apart[column]


@step
def collapse(bank: Bank, mode: int, signal: Lanes, shares: Matrix, out: Estimate) -> None:
    """(B.3) with the sum that it omits: merge the filters that end in `mode`, one after another."""
    rows = rows_from(bank.scratch, _SPARE_ESTIMATE)
    spare = Estimate(rows, as_symmetric(rows_from(rows, STATES)), out.first)
    merged = splat(0)
    for back in range(SOURCES):
        share = shares[mode, back]
        if any_lane(share > 0):
            begun = any_lane(merged > 0)
            correct_by_signal(bank, source_of(mode, back), mode, signal, spare if begun else out)
            merged += share
            if begun:
                _merge(out, spare, share / maximum(merged, _TINY), bank.scratch)


@step
def follow_path(probabilities: Floats, lengths: Lanes, spent: Vector) -> None:
    """(9): the path climbs a level when the next mode is likelier than its own. Fills the samples at each level.

    `probabilities` is (samples, MODES, LANES), of which each beat has its `lengths`.
    """
    level = splat(0)
    for mode in range(MODES):
        spent[mode] = 0
    for sample in range(len(probabilities)):
        now = lane_vector(probabilities[sample])
        climb = splat(0)
        for mode in range(B4):
            climb = where((level == mode) & (now[mode + 1] > now[mode]), 1, climb)
        level += climb
        for mode in range(MODES):
            spent[mode] += where((level == mode) & (lengths > sample), 1, 0)


@step
def largest_between(signal: Floats, onset: Lanes, end: Lanes) -> Lanes:
    """The end of section 2.4: a peak is the sample of `signal` (samples, LANES) that lies furthest from 0."""
    place = onset
    largest = splat(-1)
    for sample in range(len(signal)):
        size = where((onset <= sample) & (end >= sample), abs(lane_vector(signal)[sample]), -1)
        place = where(size > largest, sample, place)
        largest = maximum(size, largest)
    return place
