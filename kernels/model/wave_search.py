"""Choose which hump of a mean beat is its P wave, or its T wave."""

from typing import NamedTuple

from ..base.jit import Floats, step
from ..base.simd import LANES, load, ramp, splat, store, where
from .boundaries import Criterion, Room, rise

MARGIN = LANES  # points that a scratch curve has to spare at each end
NEXT_P_REACH = 70  # samples: a P wave may begin 280 ms before its beat


class Search(NamedTuple):
    """Times are in samples. For T they hold at 60 beats a minute, and scale with the root of the RR interval."""

    criterion: Criterion
    usual: float  # phase of the peak
    spread: float  # at this distance from it, a wave must be twice as large to be chosen
    width: float  # a hump's size is taken against the points this far away
    reach: float  # of the wave either side of its peak
    nearest: float  # the least distance from the peak to the QRS onset for P, and to the anchor for T
    furthest: float  # the greatest distance from the peak to the anchor: in RR intervals for P
    smoothing: float  # the half-width of a triangle
    valley: float  # the worth of a bend that does not stand off the baseline, where one that does has 1 more
    u_from: float  # a hump past this phase is a U wave if another,
    u_gap: float  # at least this much earlier,
    u_share: float  # has this share of its size


class Grid(NamedTuple):
    """Point k of a curve is at the phase `origin + k * spacing`."""

    origin: float
    spacing: float
    first: float  # the phases at which the wave may peak
    last: float
    stretch: float  # on the times of a `Search`
    clear: float  # the phase from which the next beat's P wave may show


@step
def points(samples: float, grid: Grid) -> int:
    """A time of a `Search`, in points of the grid."""
    return int(samples * grid.stretch / grid.spacing + 0.5)


@step
def room_for(search: Search, grid: Grid, first: float) -> Room:
    """For reading the part of a curve that starts at point `first`."""
    return Room(grid.spacing, points(search.reach, grid), int((grid.clear - grid.origin) / grid.spacing - first))


@step
def smooth_between(curve: Floats, first: int, last: int, radius: float, held: Floats, smooth: Floats) -> None:
    """Smooth with a triangle. Outside `first` to `last` the curve holds its value, which keeps the QRS complex out.

    `held` is scratch space, `2 * MARGIN` longer than the curve, which is whole lanes long. `smooth` may be `curve`.
    """
    last = min(max(last, 0), len(curve) - 1)
    first = min(max(first, 0), last)
    for at in range(-MARGIN, len(curve) + MARGIN, LANES):
        own = load(curve, min(max(at, 0), len(curve) - LANES))
        store(held, MARGIN + at, where(ramp(at) < first, curve[first], where(ramp(at) > last, curve[last], own)))
    lags = min(int(radius), MARGIN)
    for at in range(0, len(curve), LANES):
        sums = splat(0)
        weights = 0.0
        for lag in range(-lags, lags + 1):
            sums += (radius - abs(lag)) * load(held, MARGIN + at + lag)
            weights += radius - abs(lag)
        store(smooth, at, sums / weights)


@step
def _standing(curve: Floats, at: int, height: float) -> float:
    """The share of a hump's height that stands off the baseline. The valley between two waves has none."""
    return min(max(curve[at] / height, 0), 1) if height else 0.0


@step
def merit(curve: Floats, at: int, grid: Grid, search: Search) -> float:
    """How well point `at` of a curve, whose baseline is 0, would do as the wave's peak."""
    height = rise(curve, at, points(search.width, grid))
    away = ((grid.origin + at * grid.spacing) / grid.stretch - search.usual) / search.spread
    return abs(height) * (search.valley + _standing(curve, at, height)) / (1 + away * away)


@step
def _t_before_u(curve: Floats, first: int, hump: int, grid: Grid, search: Search) -> int:
    """The peak of the T wave if the late `hump` is a U wave, and otherwise `hump`."""
    width = points(search.width, grid)
    best = hump
    largest = search.u_share * abs(rise(curve, hump, width))
    for at in range(first, hump - points(search.u_gap, grid)):
        height = rise(curve, at, width)
        is_peak = height * (curve[at] - curve[at - 1]) > 0 and height * (curve[at] - curve[at + 1]) >= 0
        size = abs(height) * _standing(curve, at, height)
        if is_peak and size > largest:
            best = at
            largest = size
    return best


@step
def choose_peak(curve: Floats, grid: Grid, search: Search) -> int:
    """The point of a smooth curve, whose baseline is 0, about which the wave peaks."""
    first = min(max(int((grid.first - grid.origin) / grid.spacing), 1), len(curve) - 2)
    last = min(int((grid.last - grid.origin) / grid.spacing), len(curve) - 2)
    best = first
    most = 0.0
    for at in range(first, last + 1):
        worth = merit(curve, at, grid, search)
        if worth > most:
            best = at
            most = worth
    is_late = grid.origin + best * grid.spacing > search.u_from * grid.stretch
    return _t_before_u(curve, first, best, grid, search) if is_late else best


@step
def earliest_t_peak(qrs_end: float, stretch: float, search: Search) -> float:
    """The phase before which a hump is the ST segment's. A fast rate brings it forward more than the wave itself."""
    return max(search.nearest * stretch * min(stretch, 1), qrs_end + 0.5 * search.width * stretch)
