"""The two filters of the denoising paper over a recording. Each beat starts again from its group's model."""

from typing import NamedTuple

import numpy as np

from ..base.jit import Floats, Ints, parallel_kernel, step
from ..base.random import mix
from ..base.simd import LANES
from ..model.beat_model import Groups
from ..model.beat_windows import PHASES, ZERO, cut_beat, sample_range
from ..model.gaussians import scale_gaussians, sum_of_gaussians
from .ekf17 import PADDED, ROWS, run_ekf, start_ekf
from .equations import LAGGED, Step, Swarm, Variances, run_particles, start_particles

_REACH_WIDTHS = 6.0  # further out, a Gaussian is below float32's precision
_SMOOTHING = 3  # samples either side, over which the model's misfit is averaged


class Job(NamedTuple):
    signal: Floats  # (leads, samples)
    stride: float  # its samples for each at 250 Hz
    anchors: Ints
    levels: Floats
    groups: Groups
    member_groups: Ints
    noises: Floats  # for each group
    variances: Variances


@step
def _set_up(job: Job, member: int, gaussians: Floats, lines: Floats) -> tuple[int, int, Step]:
    """Scale one beat into `lines[0]`, put each sample's σz² in `lines[1]`, and return its range and first step.

    σz² follows the mean beat's departure from the Gaussians, less what noise explains of it.
    """
    group, beat, groups = job.member_groups[member], job.groups.members[member], job.groups
    lead, facts, mean, misfit = groups.leads[group], groups.facts[group], groups.means[group], lines[2]
    scale_gaussians(groups.gaussians[group], facts.height, gaussians)
    first, stop = sample_range(job.anchors, beat, job.stride, job.signal.shape[1])
    cut_beat(job.signal[lead], job.anchors, job.levels[lead], beat, job.stride, first, lines[0])
    for k in range(PHASES):
        misfit[k] = (mean[k] / facts.height - sum_of_gaussians(gaussians, k - ZERO, _REACH_WIDTHS)) ** 2
    phase, noise = first / job.stride - job.anchors[beat], job.noises[group] / facts.height**2 + 1e-6
    chance = facts.scatter / facts.height**2 / (groups.starts[group + 1] - groups.starts[group])
    for k in range(stop - first):
        centre, power = min(max(int(phase + k / job.stride) + ZERO, _SMOOTHING), PHASES - _SMOOTHING - 1), 0.0
        for at in range(centre - _SMOOTHING, centre + _SMOOTHING + 1):
            power += misfit[at] / (2 * _SMOOTHING + 1)
        lines[0, k] /= facts.height
        lines[1, k] = job.variances.z * (max(power - 2 * chance, 0) + 1e-4) / job.stride
    return first, stop, Step(0.0, phase, 1 / job.stride, noise, 0.0)


@step
def _first_level(job: Job, member: int, start: Step) -> tuple[float, float]:
    """z just before a beat's first sample, and its variance."""
    mean, height = job.groups.means[job.member_groups[member]], job.groups.facts[job.member_groups[member]].height
    at = min(max(int(start.phase) + ZERO, 0), PHASES - 4)
    return (mean[at] + mean[at + 1] + mean[at + 2] + mean[at + 3]) / (4 * height), 4e-4


@step
def _write(job: Job, member: int, first: int, stop: int, values: Floats, out: Floats) -> None:
    """A filter that has diverged gives nothing until the next beat."""
    group = job.member_groups[member]
    for k in range(stop - first):
        out[job.groups.leads[group], first + k] = (
            values[k] * job.groups.facts[group].height if abs(values[k]) < 1e6 else 0
        )


@step
def _line_length(stride: float) -> int:
    return (int(PHASES * max(stride, 1)) // LANES + 1) * LANES


@parallel_kernel(lambda job: len(job.member_groups))
def denoise_mpf(member: int, job: Job, particles: int, lag: int, heavy_tailed: bool, seed: int, out: Floats) -> None:
    """Fill the samples of `out` (leads, samples) that beats own with z, smoothed over `lag` samples."""
    padded = (particles + LANES - 1) // LANES * LANES
    # Rows a whole number of pages apart would compete for the same few lines of the cache.
    rows = np.zeros((LAGGED + lag + 3, padded + LANES * (padded % 256 == 0)), np.float32)
    swarm = Swarm(rows[2:], rows[0], rows[1], np.empty((3, particles), np.int64), np.empty((2, 5, LANES), np.float32))
    gaussians, lines = np.empty((5, 3), np.float32), np.empty((3, _line_length(job.stride)), np.float32)
    first, stop, start = _set_up(job, member, gaussians, lines)
    key, (z, z_variance) = mix(seed, job.groups.members[member]), _first_level(job, member, start)
    start_particles(swarm, gaussians, start.phase - start.advance, z, z_variance, job.variances, mix(key, -1))
    run_particles(
        lines[0, : stop - first], lines[1], start, gaussians, job.variances, heavy_tailed, key, swarm, lines[2]
    )
    _write(job, member, first, stop, lines[2], out)


@parallel_kernel(lambda job: len(job.member_groups))
def denoise_ekf17(member: int, job: Job, out: Floats) -> None:
    """Fill the samples of `out` (leads, samples) that beats own with z."""
    estimate = np.empty((ROWS, PADDED), np.float32)
    gaussians, lines = np.empty((5, 3), np.float32), np.empty((3, _line_length(job.stride)), np.float32)
    first, stop, start = _set_up(job, member, gaussians, lines)
    z, z_variance = _first_level(job, member, start)
    start_ekf(estimate, gaussians, start.phase - start.advance, z, z_variance, job.variances)
    run_ekf(lines[0, : stop - first], lines[1], start, gaussians, job.variances, estimate, lines[2])
    _write(job, member, first, stop, lines[2], out)
