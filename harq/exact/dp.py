"""Our refinement of the paper's dynamic programme, behind `solve(problem, method="dp")`.

The paper's own algorithm, in `viterbi`, rounds every state (N_m, V_m, c_m) to one fixed grid.
Here the grid only decides which paths compete: the cheapest path into each cell survives, and
carries its exact sums, which keeps it exactly feasible. The search is then repeated on finer
grids around the best path. N_m is the latency used, delays included, and may end below N.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from harq.constraints import Constraints, feasible_constraints
from harq.model import Array, Index, Mask, dispersion, margin, q_function, rate_for_margin
from harq.problem import Problem, count

MAX_TRANSITIONS = 3_000_000  # in one round; about 450 MB
MAX_LEVELS = 1000  # on one axis; the limit above is usually reached first

# The second starting grid covers the states that an ordinary optimum passes through.
LIKELY_SPARE = -5  # the logit of the least share of latency left, about 0.7 %
LIKELY_MARGIN = -1  # the arcsinh of the lowest margin, an error of about 0.88
TRIAL_REFINEMENTS = 2  # enough to tell which starting grid leads to the better minimum

# Each pass shrinks the box around the best path, by one of two factors.
FAST_ZOOM = 0.55  # still two levels of the old grid on either side of the path
SLOW_ZOOM = 0.85  # leaves room to follow a path that has not settled
NEAR_EDGE = 0.5  # a path has not settled if it moved by this share of the box's half-width

SLICE_PADDING = 1.001  # keeps the largest dispersion of a cell inside its last slice


@dataclass(frozen=True, kw_only=True)
class Grid:
    """For `method="dp"`: how many levels N_m, V_m and c_m take, and how often to zoom in."""

    latency: int = 9
    dispersion: int = 2
    margin: int = 11
    refinements: int = 9

    def __post_init__(self) -> None:
        fewest = {"latency": 3, "dispersion": 1, "margin": 3, "refinements": 0}
        for name, low in fewest.items():
            object.__setattr__(self, name, count(name, getattr(self, name), MAX_LEVELS, low))
        transitions = ((self.latency + 1) * (self.margin + 1)) ** 2 * self.dispersion
        if transitions > MAX_TRANSITIONS:
            raise ValueError(
                f"{self} takes {transitions:,} transitions a round, over the limit of "
                f"{MAX_TRANSITIONS:,}: use fewer levels and more refinements"
            )


class Survivors(NamedTuple):
    """The best path into each occupied cell after one round."""

    spare: Array
    """The latency left, beyond the shortest that the later rounds may be."""
    missing: Array
    """B ln 2 less the nats sent."""
    dispersion: Array
    margin: Array
    energy: Array
    blocklength: Array
    rate: Array
    parent: Index
    """The index of the survivor of the round before."""


class Trellis(NamedTuple):
    """One pass of the search."""

    stages: list[Survivors]
    path: Survivors
    """The winning path, one entry a round."""
    transitions: int


def solve(problem: Problem, grid: Grid | None = None) -> tuple[Array, Array]:
    """The blocklengths and rates of the best path."""
    path = best_path(search(problem, grid))
    return path.blocklength, path.rate


def search(problem: Problem, grid: Grid | None = None) -> list[Trellis]:
    """Every pass, from the coarse one to the finest, for each of two first grids."""
    grid = grid or Grid()
    limits = feasible_constraints(problem).take(0)
    # Both axes are stretched to spend their levels where paths differ: latency by a logit, for
    # few symbols used or few left, and the margin by an arcsinh, for values near 0.
    reach = np.log(limits.spare + 2)
    top = np.arcsinh(limits.target)
    everywhere = np.array([[-reach, reach], [-np.arcsinh(limits.nats), top]])
    # That grid is too coarse to tell many rounds apart, and may waste some at the front. So a
    # second covers only states where most of the latency is spent and decoding has a chance.
    likely = np.array([[np.maximum(-reach, LIKELY_SPARE), 0], [LIKELY_MARGIN, top]])
    searches = [_refine(limits, grid, box) for box in (everywhere, likely)]
    trial_passes = 1 + min(grid.refinements, TRIAL_REFINEMENTS)
    first, second = (list(islice(passes, trial_passes)) for passes in searches)
    second_is_better = best_path(second).energy[-1] < best_path(first).energy[-1]
    remaining = searches[1] if second_is_better else searches[0]
    return [*first, *second, *remaining]


def _refine(limits: Constraints, grid: Grid, box: Array) -> Iterator[Trellis]:
    """Search the stretched states in `box`, then ever smaller boxes around the best path."""
    rounds = len(limits.weights)
    total = limits.spare + 1
    centres = box.mean(1)[:, None].repeat(rounds, 1)  # a row for each axis, a column a round
    widths = (box[:, 1] - box[:, 0]) / 2
    passes: list[Trellis] = []
    for index in range(grid.refinements + 1):
        spare_at = centres[0, :, None] + widths[0] * _offsets(grid.latency)
        margin_at = centres[1, :, None] + widths[1] * _offsets(grid.margin)
        spares = np.maximum((total + 1) * expit(spare_at) - 1, 0)
        margins = np.minimum(np.sinh(margin_at), limits.target)
        # Two more levels keep a feasible path in every grid: the shortest round, and the target.
        spares = np.c_[spares, np.full(rounds, total)]
        margins = np.c_[margins, np.full(rounds, limits.target)]
        if limits.equal:  # the early blocks lie far apart, where the levels are few
            margins = np.c_[margins, _steady_margins(limits)]
        margins[-1] = limits.target
        margins[0] = np.maximum(margins[0], limits.first)
        passes.append(_viterbi(limits, spares, margins, grid.dispersion))
        yield passes[-1]

        best = best_path(passes)
        spare = np.maximum(best.spare, 0)
        found = np.array([np.log((spare + 1) / (total - spare)), np.arcsinh(best.margin)])
        # A silent first round has a margin near minus infinity, where no box can be centred.
        found[1] = np.maximum(found[1], -2 * np.arcsinh(limits.nats))
        moved = np.abs(found - centres)[:, :-1].max(1, initial=0) / widths
        still_travelling = (moved > NEAR_EDGE) & (index > 0)
        widths *= np.where(still_travelling, SLOW_ZOOM, FAST_ZOOM)
        centres = found


def _steady_margins(limits: Constraints) -> Array:
    """The margins of the longest equal blocks, all at the one rate that meets the target."""
    block = np.floor(limits.budget / limits.weights.sum())
    sent = block * np.arange(1, len(limits.weights) + 1)
    rate = rate_for_margin(limits.target, sent[-1], limits.nats)
    return margin(sent * rate - limits.nats, sent * dispersion(rate))


def best_path(passes: list[Trellis]) -> Survivors:
    """The cheapest of the passes' winning paths."""
    return min((trellis.path for trellis in passes), key=lambda path: path.energy[-1])


def _offsets(levels: int) -> Array:
    """Even steps across -1 to 1 that include 0, so that a grid holds the path it refines."""
    return (np.arange(levels) - levels // 2) / (levels // 2)


def _viterbi(limits: Constraints, spares: Array, margins: Array, cells: int) -> Trellis:
    """Recursion (13), on the given levels of spare latency and margin for each round."""
    # Before the first round, all the latency is left and all the nats are missing.
    start = (limits.spare, limits.nats, 0, -np.inf, 0, 0, 0, 0)
    stages = [Survivors(*np.array(start)[:, None])]
    transitions = 0
    for m in range(len(spares)):
        spare_levels, margin_levels = np.unique(spares[m]), np.unique(margins[m])
        paths = _extend(limits, m, stages[-1], spare_levels, margin_levels)
        transitions += len(paths.energy)
        viable = np.flatnonzero(_can_finish(limits, m, paths))
        # Number the cells: by spare latency, then by margin, then by dispersion.
        cell = _nearest(spare_levels, paths.spare[viable]) * len(margin_levels)
        cell += _nearest(margin_levels, paths.margin[viable])
        cell = cell * cells + _slice_within(cell, paths.dispersion[viable], cells)
        winners = viable[_cheapest_in_each(cell, paths.energy[viable])]
        stages.append(Survivors._make(values[winners] for values in paths))
    return Trellis(stages[1:], _read_back(stages[1:]), transitions)


def _cheapest_in_each(cell: Index, energy: Array) -> Index:
    """The position of the least energy in each occupied cell; the first, in a tie."""
    least = np.full(cell.max() + 1, np.inf)
    np.minimum.at(least, cell, energy)
    tied = np.flatnonzero(energy == least[cell])
    _, first = np.unique(cell[tied], return_index=True)
    return tied[first]


def _read_back(stages: list[Survivors]) -> Survivors:
    """The path to the cheapest survivor of the last round."""
    steps = []
    index = int(stages[-1].energy.argmin())
    for stage in reversed(stages):
        steps.append([values[index] for values in stage])
        index = int(stage.parent[index])
    return Survivors(*np.array(steps[::-1]).T)


def _extend(
    limits: Constraints, m: int, old: Survivors, spares: Array, margins: Array
) -> Survivors:
    """Updates (9) to (12): from every survivor, one round aimed at every pair of levels."""
    if limits.equal and m:  # the first round chose the length, and paid for all of them
        parent, n, spare = np.arange(len(old.spare)), old.blocklength, old.spare
    else:
        weight = limits.weights.sum() if limits.equal else limits.weights[m]
        most = np.floor(np.maximum(old.spare, 0) / weight)[:, None]
        to_each_level = old.spare[:, None] - np.r_[0, spares]
        extra = np.clip(np.rint(to_each_level / weight), 0, most)  # symbols beyond the fewest
        parent, level = np.nonzero(np.diff(extra, prepend=-1))  # each distinct length once
        n = limits.shortest[m] + extra[parent, level]
        spare = old.spare[parent] - weight * extra[parent, level]
    parent = parent.repeat(len(margins))
    n = n.repeat(len(margins))
    spare = spare.repeat(len(margins))
    aim = np.resize(margins, len(n))
    missing, spread = old.missing[parent], old.dispersion[parent]
    rate = np.minimum(rate_for_margin(aim, n, missing, spread), limits.cap)
    missing = missing - n * rate
    spread = spread + n * dispersion(rate)
    energy = old.energy[parent] + n * np.expm1(rate) * q_function(old.margin)[parent]
    return Survivors(spare, missing, spread, margin(-missing, spread), energy, n, rate, parent)


def _can_finish(limits: Constraints, m: int, paths: Survivors) -> Mask:
    """Whether the later rounds, at the power cap, could still reach the target."""
    later = limits.shortest[m + 1 :]
    symbols = len(later) * paths.blocklength
    if len(later) and not limits.equal:
        symbols = later.sum() + np.floor(np.maximum(paths.spare, 0) / limits.weights[-1])
    spread = paths.dispersion + symbols * dispersion(limits.cap)
    at_cap = limits.reaches_target(paths.missing - symbols * limits.cap, spread)
    return at_cap | limits.reaches_target(paths.missing, paths.dispersion)


def _nearest(levels: Array, values: Array) -> Index:
    midpoints = (levels[1:] + levels[:-1]) / 2
    return np.searchsorted(midpoints, values)


def _slice_within(cell: Index, values: Array, slices: int) -> Index:
    """Quantise `values` over the range that they take in each cell."""
    low = np.full(cell.max() + 1, np.inf)
    high = np.zeros(cell.max() + 1)
    np.minimum.at(low, cell, values)
    np.maximum.at(high, cell, values)
    span = (high - low)[cell] * SLICE_PADDING + 1e-9  # never 0, for a cell with one path
    return ((values - low[cell]) / span * slices).astype(int)
