"""The paper's algorithm, Section IV-C, behind `solve(problem, method="viterbi")`.

The state after round m is (N_m, V_m, c_m), on one fixed, uniform grid. `start` is (17), `step`
is (13), and `read_back` follows the winner home. Notebook 03 builds the same thing on the page.

As in the paper, c starts at 0, so the first error is at most 0.5, and all the latency is used.
Its three misprints are corrected where they occur. Delays need no table on the side: a fixed one
shortens N, as in (7), and a linear one gives each round's symbols a weight in N_m.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from harq.constraints import Constraints, feasible_constraints
from harq.model import Array, Index, dispersion, margin, q_function, rate_for_margin
from harq.problem import MAX_LATENCY, Problem, count

BISECTIONS = 30  # leave V_2 a hair below its level, which only adds margin
MAX_WORK = 8e9  # in transitions, of which (15) rules out most; a minute or two
MAX_NUMBERS = 2e7  # in the tables, or in one array of transitions; keeps the memory under 1 GB
CALL_COST = 3000  # a pass over one of NumPy's arrays, however small, costs this many transitions


@dataclass(frozen=True, kw_only=True)
class ViterbiGrid:
    """How many evenly spaced levels N_m, V_m and c_m take."""

    latency: int = 48
    dispersion: int = 240
    margin: int = 24

    def __post_init__(self) -> None:
        for name in "latency", "dispersion", "margin":
            object.__setattr__(self, name, count(name, getattr(self, name), MAX_LATENCY, low=2))


# Two rounds need only (17), and three no full step of (13), so they can afford more levels.
FINER_GRIDS = {
    2: ViterbiGrid(latency=250, dispersion=4000),
    3: ViterbiGrid(latency=64, dispersion=640),
}


class Stage(NamedTuple):
    """The states after one round, and the cheapest way into each, indexed [N, V, c]."""

    N: Array
    V: Array
    c: Array
    energy: Array
    """E*(S_m), or infinity where no path arrives."""
    parent: Index
    """The predecessor's place in the stage before, counted flat."""
    blocklengths: Array
    rates: Array
    """With `blocklengths`, what was sent since the stage before, on a last axis."""


def solve(problem: Problem, grid: ViterbiGrid | None = None) -> tuple[Array, Array]:
    """The blocklengths and rates ln(1+P) of the best path."""
    if problem.rounds > 1:
        return read_back(search(problem, grid))
    limits = feasible_constraints(problem).take(0)
    n = np.floor(limits.budget / limits.weights)
    return n, np.minimum(rate_for_margin(limits.target, n, limits.nats), limits.cap)


def search(problem: Problem, grid: ViterbiGrid | None = None) -> list[Stage]:
    """The trellis: a stage for each round from the second on."""
    if problem.equal_blocks:
        raise ValueError("method='viterbi' cannot keep equal_blocks=True: use method='auto'")
    grid = grid or FINER_GRIDS.get(problem.rounds, ViterbiGrid())
    limits = feasible_constraints(problem).take(0)
    _refuse_if_too_large(grid, limits)
    N, V, c = levels(grid, limits)
    # By Result 1, the last round ends with all the latency used and the outage just met.
    states = [(N, V, c)] * (problem.rounds - 2) + [(N[-1:], V, c[-1:])]
    stages = [start(limits, N, _unreached(*states[0], rounds=2))]
    for m in range(3, problem.rounds + 1):
        stages.append(step(limits, m, stages[-1], _unreached(*states[m - 2], rounds=1)))
    if np.isinf(stages[-1].energy).all():
        raise ValueError(
            f"{grid} is too coarse to hold a path with a first error of 0.5 or less, though the "
            "problem has a schedule: give a grid with more levels, or use method='auto'"
        )
    return stages


def levels(grid: ViterbiGrid, limits: Constraints) -> tuple[Array, Array, Array]:
    """The values that N_m, V_m and c_m may take."""
    N = np.linspace(0, limits.budget, grid.latency + 1)[1:]
    if limits.weights[0] == 1:  # without a linear delay, N_m counts whole symbols
        N = np.unique(N.round().clip(min=1))
    top = max(float(limits.target), float(limits.first))
    bound = (top + math.sqrt(top**2 + 2 * limits.nats)) ** 2  # the paper omits this square
    V = np.linspace(0, min(N[-1], bound), grid.dispersion + 1)[1:]
    return N, V, np.linspace(0, top, grid.margin)


def start(limits: Constraints, first_levels: Array, stage: Stage) -> Stage:
    """Initialisation (17): fill the stage after round 2, by trying each N_1."""
    V2, c2 = np.meshgrid(stage.V, stage.c, indexing="ij")
    nats = limits.nats + c2 * np.sqrt(V2)  # by (1), what the two rounds must carry
    for N1 in first_levels:
        n1 = math.floor(N1 / limits.weights[0])
        if n1 < limits.shortest[0]:
            continue
        least = rate_for_margin(max(float(limits.first), 0), n1, limits.nats)  # c_1 >= 0
        for k, n2 in _moves(limits, 2, N1, stage.N):
            for (v, j), rate1, rate2 in _two_rates(n1, n2, nats, V2, least, limits.cap):
                error1 = q_function(margin(n1 * rate1 - limits.nats, n1 * dispersion(rate1)))
                energy = n1 * np.expm1(rate1) + n2 * np.expm1(rate2) * error1
                better = energy < stage.energy[k, v, j]
                state = k, v[better], j[better]
                stage.energy[state] = energy[better]
                stage.blocklengths[state] = n1, n2
                stage.rates[state] = np.c_[rate1, rate2][better]
    return stage


def _two_rates(
    n1: int, n2: int, nats: Array, V2: Array, least: Array, cap: Array
) -> Iterator[tuple[tuple[Index, ...], Array, Array]]:
    """The constraints of (17), solved: the states that two rounds can reach, and their rates.

    For given nats, the dispersion is greatest at equal rates and falls on either side. So there
    are up to two solutions: one with the first round the quieter, and one with it the louder.
    """

    def spread(rate1: Array, nats: Array) -> Array:  # the paper prints N_2 for this n2
        return n1 * dispersion(rate1) + n2 * dispersion((nats - n1 * rate1) / n2)

    loudest = np.minimum(nats / n1, cap)
    quietest = np.maximum((nats - n2 * cap) / n1, least)
    possible = quietest <= loudest
    peak = np.clip(nats / (n1 + n2), quietest, loudest)
    for end in np.minimum(quietest, loudest), loudest:
        with np.errstate(over="ignore"):  # only where nothing is possible
            where = np.nonzero(possible & (spread(end, nats) <= V2) & (spread(peak, nats) >= V2))
        if not where[0].size:
            continue
        below, above, carried, wanted = end[where], peak[where], nats[where], V2[where]
        for _ in range(BISECTIONS):
            middle = (below + above) / 2
            too_much = spread(middle, carried) > wanted
            below, above = np.where(too_much, below, middle), np.where(too_much, middle, above)
        yield where, below, np.maximum(carried - n1 * below, 0) / n2


def step(limits: Constraints, m: int, before: Stage, stage: Stage) -> Stage:
    """Recursion (13): fill the stage after round m from the one before it."""
    for i, N_before in enumerate(before.N):
        reached = np.isfinite(before.energy[i]).any(axis=1)
        if not reached.any():
            continue
        added = stage.V[:, None] - before.V
        for k, n in _moves(limits, m, N_before, stage.N):
            # (15): a symbol adds between 0 and 1 to V. Here v indexes V_m, and u indexes V_{m-1}.
            v, u = np.nonzero((added >= 0) & (added < n * dispersion(limits.cap)) & reached)
            if not v.size:
                continue
            rate = -np.log1p(-added[v, u] / n)[:, None] / 2  # (10); in (16) the paper prints 2
            c_before = (stage.c * np.sqrt(stage.V[v, None]) - n * rate) / np.sqrt(before.V[u, None])
            # A predecessor with more margin than (16) asks for still leads here, so round up.
            level = np.ceil(c_before / before.c[1]).clip(min=0).astype(np.intp)
            on_grid = level < len(before.c)
            level = np.minimum(level, len(before.c) - 1)
            cost = n * np.expm1(rate) * q_function(before.c)[level]  # Delta E of (12)
            energy = np.where(on_grid, before.energy[i, u[:, None], level] + cost, np.inf)

            least = stage.energy[k].copy()
            rows, firsts = np.unique(v, return_index=True)
            least[rows] = np.minimum(least[rows], np.minimum.reduceat(energy, firsts))
            move, j = np.nonzero((energy == least[v]) & (energy < stage.energy[k, v]))
            state = k, v[move], j
            stage.energy[k] = least
            stage.parent[state] = np.ravel_multi_index(
                (i, u[move], level[move, j]), before.energy.shape
            )
            stage.blocklengths[state] = n
            stage.rates[state] = rate[move]
    return stage


def _moves(limits: Constraints, m: int, N_before: float, N: Array) -> Iterator[tuple[int, int]]:
    """(14): each level of N_m that round m can reach, and the blocklength that gets there."""
    for k, used in enumerate(N):
        n = math.floor((used - N_before) / limits.weights[m - 1])
        if n >= limits.shortest[m - 1]:
            yield k, n


def read_back(stages: list[Stage]) -> tuple[Array, Array]:
    """From the cheapest final state, follow the parents back to the first round."""
    place = int(stages[-1].energy.argmin())
    blocklengths, rates = [], []
    for stage in reversed(stages):
        state = np.unravel_index(place, stage.energy.shape)
        blocklengths.append(stage.blocklengths[state])
        rates.append(stage.rates[state])
        place = int(stage.parent[state])
    return np.concatenate(blocklengths[::-1]), np.concatenate(rates[::-1])


def _unreached(N: Array, V: Array, c: Array, rounds: int) -> Stage:
    shape = len(N), len(V), len(c)
    blocklengths, rates = np.zeros((2, *shape, rounds))
    return Stage(N, V, c, np.full(shape, np.inf), np.zeros(shape, np.intp), blocklengths, rates)


def _refuse_if_too_large(grid: ViterbiGrid, limits: Constraints) -> None:
    rounds = len(limits.weights)
    N, V, c = grid.latency, grid.dispersion, grid.margin
    if limits.weights[0] == 1:
        N = min(N, int(limits.budget))
    if rounds == 2:  # only the last states are needed
        work: float = N * BISECTIONS * (V + CALL_COST)
        numbers = 4 * max(N, V, c)
    else:
        first = N * N / 2 * BISECTIONS * (V * c / 4 + CALL_COST)
        middle = (rounds - 3) * N * N / 2 * (V * V * c / 2 + CALL_COST)
        work = first + middle + N * V * V
        numbers = max(4 * (rounds - 1) * N * V * c, V * V * (c if rounds > 3 else 2))
    if work > MAX_WORK or numbers > MAX_NUMBERS:
        raise ValueError(
            f"{grid} is too large to finish with rounds={rounds}: give a grid with fewer levels, "
            "or use method='auto'"
        )
