"""Whether each group's mean beat shows a P wave, and a T wave."""

from typing import NamedTuple

import numpy as np

from ..base.jit import Floats, Ints, parallel_kernel, step
from ..base.marks import P_OFF, P_ON, P_PEAK
from ..base.simd import Mask
from .beat_model import Groups

_FEWEST_TO_AGREE = 4  # beats. Fewer say too little of their own scatter


class Evidence(NamedTuple):
    """What it takes for a hump to count as a wave. Sizes are in QRS heights."""

    faintest: float  # a smaller one is no wave,
    chance: float  # nor is one within this many standard errors of the mean beat,
    evident: float  # unless it is this large
    t_lenience: float  # every beat has a T wave, so this share of all that will do for it
    steadiness: float  # a P wave also counts if its size in each beat has a mean of this many standard errors


@step
def _about(lead: Floats, position: float) -> float:
    """The sum of the three samples about a position."""
    at = min(max(int(position + 0.5), 1), len(lead) - 2)
    return np.float64(lead[at - 1]) + lead[at] + lead[at + 1]


@step
def _is_steady(lead: Floats, anchors: Ints, members: Ints, marks: Floats, steadiness: float) -> bool:
    """Whether the beats agree on a hump at the P marks. Wander hides it from their scatter as a whole."""
    count = len(members)
    if count < _FEWEST_TO_AGREE:
        return False
    sums = squares = 0.0
    for beat in members:
        ends = _about(lead, anchors[beat] + marks[P_ON]) + _about(lead, anchors[beat] + marks[P_OFF])
        size = _about(lead, anchors[beat] + marks[P_PEAK]) - 0.5 * ends
        if size == size:
            sums += size
            squares += size * size
    return sums**2 * (count - 1) > steadiness**2 * (count * squares - sums**2)


@parallel_kernel(lambda groups: len(groups.leads))
def find_waves(group: int, signal: Floats, anchors: Ints, groups: Groups, evidence: Evidence, has_waves: Mask) -> None:
    """Fill `has_waves` (groups, 2) for marked groups."""
    facts = groups.facts[group]
    members = groups.members[groups.starts[group] : groups.starts[group + 1]]
    faintest = evidence.faintest * facts.height
    by_chance = evidence.chance * np.sqrt(facts.scatter / len(members))
    least = max(faintest, min(by_chance, evidence.evident * facts.height))
    has_waves[group, 1] = abs(facts.t_size) > evidence.t_lenience * least
    has_waves[group, 0] = abs(facts.p_size) > least
    if faintest < abs(facts.p_size) <= least:
        lead = signal[groups.leads[group]]
        has_waves[group, 0] = _is_steady(lead, anchors, members, groups.marks[group], evidence.steadiness)
