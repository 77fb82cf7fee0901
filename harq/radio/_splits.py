"""The cheapest of some given splits, each with its best powers, by branch and bound.

A branch is a list of splits. None of them costs less than the minimum over real lengths in the box
around the list, so most are never solved by themselves.
"""

import heapq
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from harq.model import Array
from harq.problem import Problem
from harq.radio._minima import typical_gains
from harq.radio._powers import hushed
from harq.radio.landscape import Landscape
from harq.radio.model import radio_of
from harq.radio.search import Branch, with_blocks
from harq.radio.start import starts_with
from harq.schedule import Schedule

GAP = 5e-4  # a branch is dropped unless it could save this share of the energy


@dataclass(order=True)
class _Listed:
    branch: Branch
    splits: Array = field(compare=False)


def cheapest_split(
    choices: Iterable[tuple[Problem, Array]], least: float, work: float
) -> tuple[Schedule | None, float]:
    """The best schedule under `least` with no silent round, and what is left of the `work`.

    Each problem comes with its splits, a row of blocks each. The work counts whole searches.
    """
    queue = sorted(root for problem, splits in choices for root in _roots(problem, splits))
    decoders = {id(root.branch.land.decoder): root.branch.land.decoder for root in queue}.values()
    best = None
    while queue and queue[0].branch.energy < least * (1 - GAP):
        if least < math.inf and sum(decoder.spent for decoder in decoders) > work:
            break
        listed = heapq.heappop(queue)
        branch, splits = listed.branch, listed.splits
        off = np.abs(np.log(splits / branch.blocks))
        nearest = off.sum(1).argmin()
        found = with_blocks(branch, splits[nearest], least)
        if found and all(hushed(found).powers):
            best, least = found, found.energy
        if len(rest := np.delete(splits, nearest, 0)) and branch.energy < least * (1 - GAP):
            m = off[nearest].argmax()
            fewer = rest[:, m] <= branch.blocks[m]
            for half in filter(len, (rest[fewer], rest[~fewer])):
                heapq.heappush(queue, _boxed(branch, half))
    return best, work - sum(decoder.spent for decoder in decoders)


def _roots(problem: Problem, splits: Array) -> Iterator[_Listed]:
    """From the longest split, with each number of rounds in its first try."""
    decoder = radio_of(problem)._decoder(problem.bits, problem.rounds)
    longest = np.tile(splits[splits.sum(1).argmax()], (problem.rounds, 1))
    seen: list[float] = []
    for start in starts_with(problem, decoder, longest, np.arange(1, problem.rounds + 1)):
        land = Landscape(problem, typical_gains(problem, decoder, start), decoder)
        x = land.point(start.blocks, start.powers)
        root = _boxed(Branch(math.inf, x, land, land.low, land.high), splits)
        if not any(math.isclose(root.branch.energy, other, rel_tol=GAP) for other in seen):
            seen.append(root.branch.energy)
            yield root


def _boxed(branch: Branch, splits: Array) -> _Listed:
    rounds = splits.shape[1]
    low = np.r_[np.log(splits.min(0)), branch.low[rounds:]]
    high = np.r_[np.log(splits.max(0)), branch.high[rounds:]]
    return _Listed(replace(branch, low=low, high=high).settled(), splits)
