"""The beat model of a recording: one mean beat and one set of Gaussians for each group of like beats."""

from typing import NamedTuple

import numpy as np

from fastecg.beats import bounds
from fastecg.beats.prepared import Beats
from fastecg.kernels.base.jit import Doubles, Floats, Ints
from fastecg.kernels.base.simd import Mask
from fastecg.kernels.beats.shapes import SHAPES
from fastecg.kernels.model.beat_model import GROUP, Groups, Search, fit_groups
from fastecg.kernels.model.beat_windows import KNOT, PHASES
from fastecg.kernels.model.boundaries import Criterion
from fastecg.kernels.model.gaussian_fit import WAVES

# Fitted on every other marked QTDB record, a quarter of LUDB and simulated beats.
P_SEARCH = Search(
    Criterion(
        onset_share=0.25,
        end_share=0.25,
        onset_shift=-1.0,
        peak_shift=-1.0,
        end_shift=-1.6,
        second_phase=0.56,
        stall=0.19,
    ),
    usual=-38.0,
    spread=38.0,
    width=18.0,
    reach=24.0,
    nearest=8.0,
    furthest=0.42,
    smoothing=3.0,
    valley=1.5,
)
T_SEARCH = Search(
    Criterion(
        onset_share=0.25, end_share=0.33, onset_shift=-1.5, peak_shift=-0.3, end_shift=3.0, second_phase=2.0, stall=0.6
    ),
    usual=80.0,
    spread=60.0,
    width=18.0,
    reach=28.0,
    nearest=52.0,
    furthest=0.48,
    smoothing=4.0,
    valley=0.4,
)
_BLOCK_BEATS = 96  # the model is fitted anew this often
_FAINTEST = 0.008  # a wave smaller than this share of the QRS complex is no wave
_CHANCE = 2.5  # nor is one within this many standard errors of the mean beat


class BeatModel(NamedTuple):
    groups: Groups
    group_of: Ints  # (beats, leads), -1 where the lead is unusable
    levels: Floats  # (leads, beats) the baseline under each beat

    def has_waves(self) -> Mask:
        """(groups, 2): whether the mean beat shows a P wave, and a T wave."""
        facts = self.groups.facts
        error = np.sqrt(facts["scatter"] / np.diff(self.groups.starts))
        least = np.maximum(_FAINTEST * facts["height"], np.minimum(_CHANCE * error, 0.05 * facts["height"]))
        return np.column_stack([abs(facts["p_size"]) > least, abs(facts["t_size"]) > 0.5 * least])

    def baseline(self, anchors: Ints, lead: int, positions: Doubles) -> Doubles:
        """The baseline of a lead that has beats, at positions of the working rate."""
        known = np.isfinite(self.levels[lead])
        return np.interp(positions, anchors[known] + KNOT, self.levels[lead, known])


def fit_model(beats: Beats) -> BeatModel:
    """A group is the beats of one QRS shape, in one lead, in one block of the recording."""
    count, leads = beats.shapes.shape
    blocks = max(round(count / _BLOCK_BEATS), 1)
    keys = (np.arange(leads) * blocks + (np.arange(count) * blocks // count)[:, None]) * SHAPES + beats.shapes
    usable = np.flatnonzero(beats.shapes >= 0)
    order = usable[np.argsort(keys.ravel()[usable], kind="stable")]
    is_first = np.diff(keys.ravel()[order], prepend=-1) > 0
    starts, total = np.append(np.flatnonzero(is_first), len(order)), int(is_first.sum())
    group_of = np.full((count, leads), -1)
    group_of.ravel()[order] = np.cumsum(is_first) - 1
    results = (np.empty((total, *shape), np.float32) for shape in ((PHASES,), (9,), (WAVES, 3)))
    groups = Groups(order // leads, starts, order[starts[:-1]] % leads, np.empty(total, GROUP), *results)
    levels = np.full((leads, count), np.nan, np.float32)
    fit_groups(beats.signal, beats.anchors, bounds.RULE, (P_SEARCH, T_SEARCH), False, groups, levels)
    return BeatModel(groups, group_of, levels)


def refit_to_marks(model: BeatModel, beats: Beats) -> None:
    """Place the Gaussians anew, after `model.groups.marks` has been changed."""
    fit_groups(beats.signal, beats.anchors, bounds.RULE, (P_SEARCH, T_SEARCH), True, model.groups, model.levels)
