"""One step of Lin et al.'s marginalized particle filter: one wave of one beat.

A particle is a history of wave positions b, with a Kalman filter over the Hermite coefficients α (7), (11).
The basis H is orthonormal and a window always lies inside the zero-padded data, so (B_j H)ᵀ B_j H = I. Each
covariance then stays a multiple of I, and the data enter only through the projections z_j = (B_j H)ᵀ y.
"""

from typing import NamedTuple

import numpy as np

from ..base.fastmath import exp, log
from ..base.jit import Floats, Ints, builder, step
from ..base.particles import RESAMPLE_BELOW, inherit, normalise, resample_systematic, weighted_mean
from ..base.random import uniform, uniform_lanes
from ..base.simd import LANES, Lanes, any_lane, greatest, load, load_one, maximum, splat, store, total, where

ORDER = 20  # G
WINDOW = 48  # 2L + 1
POSITIONS = 64
DATA = POSITIONS + WINDOW
VARIANCE, LOG_WEIGHT, CLOUD_ROWS = ORDER, ORDER + 1, ORDER + 2  # the rows of a cloud after its coefficients


class Scratch(NamedTuple):
    projections: Floats  # (ORDER + 1, POSITIONS): z_j, then |z_j|²
    log_prior: Floats  # (POSITIONS,)
    posterior: Floats  # (POSITIONS,)
    kept: Ints  # (2 * POSITIONS,) the positions that are worth a particle, then those that sixteen took
    scores: Floats  # (POSITIONS, LANES)
    particles: Floats  # (2, padded count): weights, and chosen positions
    ancestors: Ints  # (3, count)


@builder
def new_scratch(count: int) -> Scratch:
    rows, padded = np.zeros((ORDER + 3, POSITIONS), np.float32), (count + LANES - 1) // LANES * LANES
    kept, scores = np.empty(2 * POSITIONS, np.int64), np.empty((POSITIONS, LANES), np.float32)
    return Scratch(
        rows[2:], rows[0], rows[1], kept, scores, np.empty((2, padded), np.float32), np.empty((3, count), np.int64)
    )


@step
def project(data: Floats, basis: Floats, log_prior: Floats, projections: Floats) -> None:
    """Correlate `data` with each row of `basis` (ORDER, WINDOW), at every position that the prior allows."""
    for at in range(0, POSITIONS, LANES):
        if not any_lane(load(log_prior, at) > -1e20):
            continue
        energy = splat(0)
        for g in range(0, ORDER, 4):
            a = b = c = d = splat(0)
            for k in range(WINDOW // 2):  # Hermite functions are even and odd in turn
                left, right, row = load(data, at + k), load(data, at + WINDOW - 1 - k), g * WINDOW + k
                a += load_one(basis, row) * (left + right)
                b += load_one(basis, row + WINDOW) * (left - right)
                c += load_one(basis, row + 2 * WINDOW) * (left + right)
                d += load_one(basis, row + 3 * WINDOW) * (left - right)
            store(projections[g], at, a)
            store(projections[g + 1], at, b)
            store(projections[g + 2], at, c)
            store(projections[g + 3], at, d)
            energy += a * a + b * b + c * c + d * d
        store(projections[ORDER], at, energy)


@step
def distances(projections: Floats, coefficients: Floats, at: int) -> Lanes:
    """|z_j − α|² for sixteen positions."""
    squares = splat(0)
    for g in range(ORDER):
        difference = load(projections[g], at) - coefficients[g]
        squares += difference * difference
    return squares


@step
def _prune(estimate: Floats, noise: float, drift: float, negligible: float, work: Scratch) -> int:
    """List the positions within `negligible` of the best for the mean particle, and return how many."""
    best = splat(-1e30)
    for at in range(0, POSITIONS, LANES):
        fit = load(work.projections[ORDER], at) / noise - distances(work.projections, estimate, at) / (
            noise + drift + estimate[VARIANCE]
        )
        store(work.posterior, at, where(load(work.log_prior, at) > -1e20, load(work.log_prior, at) + 0.5 * fit, -1e30))
        best = maximum(load(work.posterior, at), best)
    count, bar = 0, greatest(best) - negligible
    for position in range(POSITIONS):
        work.kept[count] = position
        count += work.posterior[position] > max(bar, -1e20)
    return count


@step
def _advance_particles(
    cloud: Floats, at: int, kept: int, log_absent: float, noise: float, drift: float, key: int, work: Scratch
) -> None:
    """Sixteen particles: predict (11), draw from the optimal proposal (12), correct (13), and weigh."""
    predicted = load(cloud[VARIANCE], at) + drift
    precision, squares = 1 / (noise + predicted), splat(0)
    for g in range(ORDER):
        squares += load(cloud[g], at) * load(cloud[g], at)
    # Log-likelihoods are relative to "no wave", whose likelihood is the same for every particle.
    shared, best = 0.5 * (ORDER * log(noise * precision) - squares * precision), splat(log_absent)
    for k in range(kept):
        position, even, odd = work.kept[k], splat(0), splat(0)
        for g in range(0, ORDER, 2):
            even += load_one(work.projections, g * POSITIONS + position) * load(cloud[g], at)
            odd += load_one(work.projections, (g + 1) * POSITIONS + position) * load(cloud[g + 1], at)
        score = work.log_prior[position] + shared + (even + odd) * precision
        score += 0.5 * work.projections[ORDER, position] * (predicted * precision / noise)
        store(work.scores[k], 0, score)
        best = maximum(score, best)
    evidence = absent = exp(log_absent - best)
    for k in range(kept):
        evidence += exp(load(work.scores[k], 0) - best)
        store(work.scores[k], 0, evidence)
    draw, chosen, below = uniform_lanes(key, at) * evidence, splat(-1), absent
    gain = where(draw > absent, predicted * precision, 0)
    for k in range(kept):
        chosen, below = where(draw > below, work.kept[k], chosen), load(work.scores[k], 0)
    taken = 0
    for k in range(kept):
        store(work.scores[taken], 0, where(chosen == work.kept[k], gain, 0))
        work.kept[POSITIONS + taken] = work.kept[k]
        taken += any_lane(chosen == work.kept[k])
    for g in range(0, ORDER, 4):  # four at a time, so that no sum waits for the last
        a, b = (1 - gain) * load(cloud[g], at), (1 - gain) * load(cloud[g + 1], at)
        c, d = (1 - gain) * load(cloud[g + 2], at), (1 - gain) * load(cloud[g + 3], at)
        for k in range(taken):
            share, z = load(work.scores, k * LANES), g * POSITIONS + work.kept[POSITIONS + k]
            a, b = a + share * load_one(work.projections, z), b + share * load_one(work.projections, z + POSITIONS)
            c, d = (
                c + share * load_one(work.projections, z + 2 * POSITIONS),
                d + share * load_one(work.projections, z + 3 * POSITIONS),
            )
        for row, value in enumerate((a, b, c, d)):
            store(cloud[g + row], at, value)
    store(cloud[VARIANCE], at, (1 - gain) * predicted)
    store(cloud[LOG_WEIGHT], at, load(cloud[LOG_WEIGHT], at) + best + log(evidence))
    store(work.particles[1], at, chosen)


@step
def update(
    cloud: Floats,
    estimate: Floats,
    log_absent: float,
    noise: float,
    drift: float,
    negligible: float,
    key: int,
    work: Scratch,
) -> float:
    """Algorithm 1 for one interval, from `work.projections` and `work.log_prior`.

    `estimate` is the weighted mean of the cloud's coefficients and variance (14), and is kept up to date.
    Fills `work.posterior` with the probability of each position, and returns that of any wave at all.
    """
    weights, chosen, count = work.particles[0], work.particles[1], work.ancestors.shape[1]
    kept = _prune(estimate, noise, drift, negligible, work)
    for at in range(0, len(weights), LANES):
        _advance_particles(cloud, at, kept, log_absent, noise, drift, key, work)
    effective = normalise(cloud[LOG_WEIGHT], count, weights)
    for row in range(ORDER + 1):
        estimate[row] = weighted_mean(cloud[row], weights)
    for at in range(0, POSITIONS, LANES):
        store(work.posterior, at, 0)
    present = np.float32(0)
    for k in range(kept):
        mass = splat(0)
        for at in range(0, len(weights), LANES):
            mass += where(load(chosen, at) == work.kept[k], load(weights, at), 0)
        work.posterior[work.kept[k]] = total(mass)
        present += total(mass)
    if effective < RESAMPLE_BELOW * count:
        resample_systematic(weights, uniform(key, 0), work.ancestors[0])
        inherit(cloud[:LOG_WEIGHT], work.ancestors)
        for at in range(0, len(weights), LANES):
            store(cloud[LOG_WEIGHT], at, 0)
    return min(float(present), 1.0)
