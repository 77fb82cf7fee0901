"""The solver for a radio: descend from every start, then branch and bound to whole blocks."""

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from harq._answer import Answer
from harq.model import Array
from harq.problem import Problem
from harq.radio._minima import minima, minima_to_round
from harq.radio._powers import hushed, mended
from harq.radio._room import edges, room_of, within_rise
from harq.radio.descent import Point, descend
from harq.radio.feasibility import feasible, infeasibility, refuse_many_hops, surest
from harq.radio.landscape import Landscape
from harq.radio.model import radio_of
from harq.radio.start import ROOMY, Start
from harq.schedule import Schedule, evaluate

GAP = 2e-5  # a branch is dropped unless it could save this share of the energy
ROUGH_GAP = 3e-3  # the same for a point of a picture
PATIENCE = 10  # branches; beyond these that share grows as their square, to 0.2 % at a hundred
WORK = 100_000  # branches times rounds cubed, which bounds the time that many rounds take
STALLED = 5e-3  # a whole schedule this far below its branch shows that the descent must go on
NEAR_ENOUGH = 5e-3  # a whole schedule this near the lowest minimum is in no doubt
WHOLE = 1e-6  # blocks this near a whole number are whole
LEAST_OFF = 0.1  # a length that is almost whole may still have to move by a block
UNFINISHED = "the search ran out of work before it had finished every start"
UNSETTLED = "the search found a schedule, but no minimum"


@dataclass(order=True)
class Branch:
    """A box of lengths, with its minimum over real ones: no whole schedule near that is cheaper."""

    energy: float
    x: Array = field(compare=False)
    land: Landscape = field(compare=False)
    low: Array = field(compare=False)
    high: Array = field(compare=False)

    @property
    def blocks(self) -> Array:
        return self.land.schedule(self.x)[0]

    def settled(self) -> "Branch":
        """The minimum in a box that has shrunk, starting from the same nats in each round."""
        longer = (self.x.clip(self.low, self.high) - self.x)[: len(self.x) // 2]
        start = self.x + np.concatenate((longer, -longer))
        energy, x = descend(self.land, start, self.low, self.high)
        return replace(self, energy=energy, x=x)


def minimise(problem: Problem) -> Schedule:
    """The best schedule found, or an `InfeasibleError` that says why there is none.

    A `RuntimeWarning` says so if the search was cut short.
    """
    if not feasible(problem):
        raise infeasibility(problem)
    return cast(Schedule, _search(problem).with_warning())


def solve_each(problems: Sequence[Problem]) -> Iterator[tuple[int, Schedule | None]]:
    """Each problem's index and schedule, or None if it is infeasible."""
    return ((index, answer.with_warning()) for index, answer in answers(problems))


def answers(problems: Sequence[Problem]) -> Iterator[tuple[int, Answer]]:
    for problem in problems:
        refuse_many_hops(problem)
    for index, problem in enumerate(problems):
        yield index, _search(problem) if feasible(problem) else Answer(None)


def _search(problem: Problem) -> Answer:
    """For a problem that is known to be feasible."""
    decoder = radio_of(problem)._decoder(problem.bits, problem.rounds)
    found, finished = minima_to_round(problem, decoder)
    best = _best_whole(found)
    if best and decoder.spent >= 1:  # the rounding was cut short, which matters if it ended far off
        finished &= all(best.energy < end.energy * (1 + NEAR_ENOUGH) for end, _ in found)
    doubt = "" if finished else UNFINISHED
    if not best:  # few schedules meet the targets, so go on from the one that is known to
        blocks, powers, _ = surest(problem)
        decoder = radio_of(problem)._decoder(problem.bits, problem.rounds)
        best = _best_whole(minima(problem, decoder, [Start(blocks, powers, 1)])[0])
        if not best:
            best, doubt = evaluate(problem, room_of(problem).step * blocks, powers), UNSETTLED
    case = f"bits={problem.bits}, latency={problem.latency} and rounds={problem.rounds}"
    advice = "a cheaper schedule may exist; allow more latency, or fewer rounds"
    return Answer(hushed(best), doubt and f"for {case}, {doubt}, so {advice}")


def adapted(known: Schedule, latency: int) -> Schedule | None:
    """A schedule for another deadline, by one descent from a `known` one: quick, but rough."""
    problem = replace(known.problem, latency=latency)
    room, before = room_of(problem), room_of(known.problem)
    old = np.array(known.blocklengths) / room.step
    blocks = room.fewest + (old - room.fewest) * room.spare / max(before.spare, 1)
    if min(old[0], blocks[0]) < ROOMY * edges(problem)[0]:
        return None  # near the edge or short of it, quite another schedule may be best
    powers = within_rise(known.powers * old / blocks, radio_of(problem).max_power_rise)
    start = Start(blocks, np.minimum(powers, room.cap), 1)
    decoder = radio_of(problem)._decoder(problem.bits, problem.rounds)
    return _best_whole(minima(problem, decoder, [start])[0], ROUGH_GAP)


def _best_whole(found: list[tuple[Point, Landscape]], gap: float = GAP) -> Schedule | None:
    """Round the lowest branch, and split it if it could still hold a cheaper whole schedule."""
    queue = sorted(Branch(*end, land, land.low, land.high) for end, land in found)
    tried: set[tuple[float, ...]] = set()
    best, least, count = None, math.inf, 0
    while queue:
        branch = heapq.heappop(queue)
        rounds, decoder = branch.land.problem.rounds, branch.land.decoder
        worthwhile = 1 - max(gap, GAP * max(decoder.roughness, (count / PATIENCE) ** 2))
        if count * rounds**3 > WORK or branch.energy >= least * worthwhile:
            break
        # At the cap, fewer symbols miss the target. So if rounding has failed, it goes upwards.
        blocks = _rounded(branch, up=bool(tried) and not best)
        # Another start, known by its gains, may have other powers for the very same blocks.
        if (key := (id(branch.land.gains), *blocks)) not in tried:
            tried.add(key)
            if schedule := with_blocks(branch, blocks, least):
                best, least = schedule, schedule.energy
                if least < branch.energy * (1 - STALLED):
                    x = branch.land.point(blocks, np.array(best.powers))
                    heapq.heappush(queue, replace(branch, x=x).settled())
        if decoder.spent > (1 if best else 2):  # with nothing to show yet, it may overdraw
            break
        if branch.energy < least * worthwhile:
            for half in _halves(branch):
                heapq.heappush(queue, half)
        count += 1
    return best


def _halves(branch: Branch) -> list[Branch]:
    """Two boxes that leave out a branch's minimum, and none of its whole schedules."""
    blocks, land = branch.blocks, branch.land
    off = np.abs(blocks - blocks.round())
    if off.max() < WHOLE:
        return []
    if count := _rounds_to_total(branch):
        total = blocks[:count].sum()
        limits = (math.floor(total), 1), (math.ceil(total), -1)
        halves = [replace(branch, land=land.with_total(*limit, count)) for limit in limits]
    else:
        slopes = np.abs(land.survey(branch.x)[0, 1 : 1 + len(blocks)]) + 1e-12
        cost_of_rounding = np.where(off < WHOLE, 0, (off + LEAST_OFF) * slopes / blocks)
        m = cost_of_rounding.argmax()
        which = slice(len(blocks)) if land.room.equal else m
        fewer, more = branch.high.copy(), branch.low.copy()
        fewer[which], more[which] = np.log([math.floor(blocks[m]), math.ceil(blocks[m])])
        halves = [replace(branch, high=fewer), replace(branch, low=more)]
    return [half.settled() for half in halves if half.land.has_room(half.low, half.high)]


def _rounds_to_total(branch: Branch) -> int:
    """How many first rounds should have a whole total before any one of them is made whole.

    Rounds that can trade symbols at almost no cost would undo the rounding of any one of them.
    """
    land, totals = branch.land, branch.blocks.cumsum()
    if land.room.equal:
        return 0
    # Those that cannot yet carry the message do so. Under a linear delay, or when every round is
    # always sent, all of them do.
    counts = [min(int(np.sum(totals < edges(land.problem))) + 1, len(totals))]
    if land.problem.linear_delay or land.radio.missed_ack == 1:
        counts.append(len(totals))
    for count in counts:
        total, limits = totals[count - 1], land.limits[1:][land.sums[1:].sum(1) == count]
        held_there = (np.abs(limits - total) < 1).any()  # to within a descent's tolerance
        if count > 1 and abs(total - round(total)) >= WHOLE and not held_there:
            return count
    return 0


def _rounded(branch: Branch, up: bool) -> Array:
    """Whole blocks near a branch's. The longest round gives or takes what the latency needs."""
    room, added = branch.land.room, 1 - WHOLE if up else 0.5
    blocks = np.floor(branch.blocks + added)
    edge = edges(branch.land.problem)[0]
    if branch.blocks[0] < edge and not room.equal:
        blocks = np.diff(np.floor(branch.blocks.cumsum() + added), prepend=0)  # keeps their total
    while blocks @ room.weights > room.budget:
        # A first round that only just holds the message has nothing to give.
        spared = edge < blocks[0] <= edge + 1 and (blocks[1:] > room.fewest).any()
        giver = 1 + blocks[1:].argmax() if spared else blocks.argmax()
        blocks[slice(None) if room.equal else giver] -= 1
    if branch.blocks @ room.weights > room.budget * (1 - WHOLE):
        blocks = room.filled(blocks, int(blocks.argmax()))
    return blocks


def with_blocks(branch: Branch, blocks: Array, least: float) -> Schedule | None:
    """The schedule with the best powers for whole blocks, if it is feasible and under `least`."""
    land, rounds = branch.land, len(blocks)
    low, high = land.low.copy(), land.high.copy()
    low[:rounds] = high[:rounds] = np.log(blocks)
    unfenced = Landscape(land.problem, land.gains, land.decoder)
    end = replace(branch, land=unfenced, low=low, high=high).settled()
    if end.energy >= least:
        return None
    schedule = mended(land.problem, land.room.step * blocks, land.schedule(end.x)[1])
    return schedule if schedule and schedule.energy < least else None
