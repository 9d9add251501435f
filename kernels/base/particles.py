"""What both particle filters share. A cloud is (rows, particles), with the last axis padded to whole lanes."""

import numpy as np

from .fastmath import exp, log
from .jit import Floats, Ints, step
from .simd import LANES, greatest, load, maximum, ramp, splat, store, total, where

RESAMPLE_BELOW = 0.7  # effective share of the particles
_HUGE = 1e30  # a log weight of this size has overflowed
_LEAST_LOG_WEIGHT = -40  # under the best one's. The square of a smaller weight would be a slow, subnormal number


@step
def normalise(log_weights: Floats, count: int, weights: Floats) -> float:
    """Make both arrays sum to 1 over the first `count` particles. Returns the effective number of particles.

    If no weight is a number any more, they all start again equal.
    """
    best = splat(-_HUGE)
    for at in range(0, len(weights), LANES):
        best = maximum(where(ramp(at) < count, load(log_weights, at), -_HUGE), best)
    top = greatest(best)
    sums = squares = splat(0)
    for at in range(0, len(weights), LANES):
        relative = maximum(load(log_weights, at) - top, _LEAST_LOG_WEIGHT) if abs(top) < _HUGE else splat(0)
        weight = where(ramp(at) < count, exp(relative), 0)
        store(log_weights, at, relative)
        store(weights, at, weight)
        sums += weight
        squares += weight * weight
    whole = splat(total(sums))
    for at in range(0, len(weights), LANES):
        store(log_weights, at, load(log_weights, at) - log(whole))
        store(weights, at, load(weights, at) / whole)
    return total(sums) ** 2 / total(squares)


@step
def resample_systematic(weights: Floats, offset: float, ancestors: Ints) -> None:
    """Fill `ancestors` with evenly spaced draws from `weights`, which sum to 1.

    Each particle stamps the first slot past its predecessors' share, and a running maximum fills the rest.
    A search would stumble on a branch that cannot be predicted.
    """
    count = len(ancestors)
    reached = 0.0
    for slot in range(count):
        ancestors[slot] = 0
    for source in range(count):
        first = int(reached * count + 1 - offset)
        if first < count and weights[source] > 0:
            ancestors[first] = source
        reached += weights[source]
    latest = 0
    for slot in range(count):
        latest = ancestors[slot] = max(latest, ancestors[slot])


@step
def inherit(cloud: Floats, ancestors: Ints) -> None:
    """Copy each further child of a particle over one that has none. Most have exactly one, and stay where they are.

    `ancestors` is (3, count): the draws in order, then scratch space.
    """
    count = ancestors.shape[1]
    drawn = ancestors[0]
    sources = ancestors[1]
    targets = ancestors[2]
    for slot in range(count):
        targets[slot] = 1
    copies = 0
    for slot in range(count):
        sources[copies] = drawn[slot]
        copies += 1 - targets[drawn[slot]]
        targets[drawn[slot]] = 0
    vacant = 0
    for slot in range(count):
        childless = targets[slot]
        targets[vacant] = slot
        vacant += childless
    for copy in range(copies):
        source = np.uint64(sources[copy])  # unsigned, so Numba does not test for wrap-around
        target = np.uint64(targets[copy])
        for row in range(len(cloud)):
            cloud[row, target] = cloud[row, source]


@step
def weighted_mean(values: Floats, weights: Floats) -> float:
    sums = splat(0)
    for at in range(0, len(weights), LANES):
        sums += load(values, at) * load(weights, at)
    return total(sums)
