"""One step of Lin et al.'s marginalized particle filter: one wave of one beat.

A particle is a history of wave positions b, with a Kalman filter over the Hermite coefficients α (7), (11).
The basis H is orthonormal and a window always lies inside the zero-padded data, so (B_j H)ᵀ B_j H = I. Each
covariance then stays a multiple of I, and the data enter only through the projections z_j = (B_j H)ᵀ y.
"""

from typing import NamedTuple

import numpy as np

from .fastmath import exp, log
from .jit import Floats, Ints, step
from .particles import RESAMPLE_BELOW, inherit, normalise, resample_systematic, weighted_mean
from .random import uniform, uniform_lanes
from .simd import LANES, Lanes, greatest, load, maximum, splat, store, total, where

ORDER = 20  # G
WINDOW = 48  # 2L + 1
POSITIONS = 64
DATA = POSITIONS + WINDOW
VARIANCE, LOG_WEIGHT, CLOUD_ROWS = ORDER, ORDER + 1, ORDER + 2  # the rows of a cloud after its coefficients


class Scratch(NamedTuple):
    projections: Floats  # (ORDER + 1, POSITIONS): z_j, then |z_j|²
    log_prior: Floats  # (POSITIONS,)
    posterior: Floats  # (POSITIONS,)
    kept: Ints  # (POSITIONS,) the positions that are worth a particle
    scores: Floats  # (POSITIONS, LANES)
    particles: Floats  # (3, padded count): weights, chosen positions, and a spare row
    ancestors: Ints  # (count,)


@step
def project(data: Floats, basis: Floats, projections: Floats) -> None:
    """Correlate `data` with each row of `basis` (ORDER, WINDOW), at every position."""
    for at in range(0, POSITIONS, LANES):
        energy = splat(0)
        for g in range(0, ORDER, 4):
            a = b = c = d = splat(0)
            for k in range(WINDOW // 2):  # Hermite functions are even and odd in turn
                left, right = load(data, at + k), load(data, at + WINDOW - 1 - k)
                a += basis[g, k] * (left + right)
                b += basis[g + 1, k] * (left - right)
                c += basis[g + 2, k] * (left + right)
                d += basis[g + 3, k] * (left - right)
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
        fit = load(work.projections[ORDER], at) / noise - distances(work.projections, estimate, at) / (noise + drift + estimate[VARIANCE])
        store(work.posterior, at, load(work.log_prior, at) + 0.5 * fit)
        best = maximum(load(work.posterior, at), best)
    count, bar = 0, greatest(best) - negligible
    for position in range(POSITIONS):
        work.kept[count] = position
        count += (work.posterior[position] > bar) & (work.log_prior[position] > -1e20)
    return count


@step
def _advance_particles(cloud: Floats, at: int, kept: int, log_absent: float, noise: float, drift: float, key: int, work: Scratch) -> None:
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
            even += work.projections[g, position] * load(cloud[g], at)
            odd += work.projections[g + 1, position] * load(cloud[g + 1], at)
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
    for g in range(ORDER):
        store(cloud[g], at, (1 - gain) * load(cloud[g], at))
    for k in range(kept):
        position = work.kept[k]
        share = where(chosen == position, gain, 0)
        if greatest(share) > 0:
            for g in range(ORDER):
                store(cloud[g], at, load(cloud[g], at) + share * work.projections[g, position])
    store(cloud[VARIANCE], at, (1 - gain) * predicted)
    store(cloud[LOG_WEIGHT], at, load(cloud[LOG_WEIGHT], at) + best + log(evidence))
    store(work.particles[1], at, chosen)


@step
def update(cloud: Floats, estimate: Floats, log_absent: float, noise: float, drift: float, negligible: float, key: int, work: Scratch) -> float:
    """Algorithm 1 for one interval, from `work.projections` and `work.log_prior`.

    `estimate` is the weighted mean of the cloud's coefficients and variance (14), and is kept up to date.
    Fills `work.posterior` with the probability of each position, and returns that of any wave at all.
    """
    weights, chosen, count = work.particles[0], work.particles[1], len(work.ancestors)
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
        resample_systematic(weights, uniform(key, 0), work.ancestors)
        inherit(cloud[:LOG_WEIGHT], work.ancestors, work.particles[2])
        for at in range(0, len(weights), LANES):
            store(cloud[LOG_WEIGHT], at, 0)
    return min(float(present), 1.0)
