"""The minima over real lengths that the starts lead to, for `search` to make whole.

With a constellation, the *edge* is where the rounds so far just hold the message at the full rate.
Their error leaps there within a fraction of a symbol, so the descents are fenced off from it.

With pilots, a faint round is of no use at all, so any round may be stuck at a power of 0, or stuck
away from it. So each number of silent rounds has starts of its own, which hold them silent.
"""

import copy
import math
from collections.abc import Iterator, Sequence

import numpy as np

from harq.model import Array, Mask, q_function
from harq.problem import Problem
from harq.radio._room import edges
from harq.radio.descent import Point, descend
from harq.radio.landscape import Landscape
from harq.radio.model import AnyDecoder, radio_of
from harq.radio.start import LOUDER, ROOMY, Start, plain_starts

HOPELESS = float(q_function(-2.5))  # from here to an error of 1, the slope all but vanishes
FAR_OFF = 2  # times the best energy: if equal rounds cost this when short, shorter ones cost more
LONGER_TRIES = 3  # once so many longer first tries have not helped, no further one is made
TIE = 1e-5  # minima that differ by a smaller share of the energy are equal, as far as we can tell

Minima = list[tuple[Point, Landscape]]


def minima_to_round(problem: Problem, decoder: AnyDecoder) -> tuple[Minima, bool]:
    """`minima` with every round live, and then with ever more of them silent, while that helps."""
    found: Minima = []
    finished, pilots = True, radio_of(problem).pilots
    for live in range(problem.rounds, 0, -1):
        more, done = minima(problem, decoder, plain_starts(problem, decoder, live))
        helped = not found or _least(more) < _least(found)
        found, finished = sorted(found + more, key=_merit), finished and done
        if not (pilots and helped or found and _fell_silent(*found[0])):
            break
    # Where a descent left a silent round is down to rounding, so a minimum without that is surer.
    surer = [minimum for minimum in found if not _fell_silent(*minimum)]
    found = [minimum for minimum in found if _merit(minimum) < _least(surer)] + surer
    return (_rearranged(*found[0]) + found if found else []), finished


def _fell_silent(end: Point, land: Landscape) -> bool:
    """Whether a round that was live at the start has lost its power."""
    return bool((land._silent(end.x) & ~land._silent(land.high)).any())


def _merit(minimum: tuple[Point, Landscape]) -> float:
    return minimum[0].energy * (1 + TIE * _fell_silent(*minimum))


def _least(found: Minima) -> float:
    return min(map(_merit, found), default=math.inf)


def _rearranged(end: Point, land: Landscape) -> Minima:
    """Ever cheaper minima, each of which puts one more silent round from the end to use.

    It may be woken, as a last and louder round. Or it may move forward, to keep a linear delay off
    a long round, or to repeat an ACK before a loud one.
    """
    problem, radio, silent = land.problem, land.radio, land._silent(end.x)
    if not silent[-1] or silent.all():
        return []
    blocks, powers = land.schedule(end.x)
    powers[silent] = 0
    woken, last = powers.copy(), np.flatnonzero(~silent)[-1]
    woken[last + 1] = min(powers[last] * min(LOUDER, radio.max_power_rise), land.room.cap)
    starts = [Start(blocks, woken, last + 1)]
    if (problem.linear_delay or 0 < radio.missed_ack < 1) and radio.max_power_rise == math.inf:
        for place in np.flatnonzero(~silent):
            order = np.insert(np.arange(problem.rounds - 1), place, problem.rounds - 1)
            starts.append(Start(blocks[order], powers[order], problem.rounds))
    found = sorted(minima(problem, land.decoder, starts)[0], key=_merit)
    return _rearranged(*found[0]) + found[:1] if _least(found) < end.energy * (1 - TIE) else []


def minima(problem: Problem, decoder: AnyDecoder, starts: Sequence[Start]) -> tuple[Minima, bool]:
    """Each distinct minimum with its landscape, and whether every descent had enough work."""
    found: Minima = []
    finished, too_short, longest_try = True, 0, math.inf
    for index, start in enumerate(starts):
        tight = start.blocks.sum() < starts[0].blocks.sum()
        in_vain = start.blocks[0] < too_short if tight else start.tried > longest_try
        if in_vain:
            continue
        plain = Landscape(problem, typical_gains(problem, decoder, start), decoder)
        plain = plain._silencing(start.powers == 0)
        has_chance = decoder.errors(plain.room.step * start.blocks, start.powers) < HOPELESS
        land = _off_the_edge(plain, start, has_chance)
        # The starts that are left and the rounding get equal shares of the work that is left.
        share = (1 - decoder.spent) / (len(starts) - index + 1)
        # A first try that slid into certain failure would stay there. That is another start's case.
        fenced = land._fenced(share, start.tried, HOPELESS if has_chance[start.tried - 1] else 1)
        x = land.point(start.blocks, start.powers)
        end = descend(fenced, x, land.low, land.high, [end for end, _ in found])
        finished &= not fenced.out_of_work
        if end.energy < _least(found):
            longest_try = start.tried + LONGER_TRIES
        if end.energy < math.inf:
            found += [(end, land), *_near_the_edge(plain, end, share)]
            if tight and problem.equal_blocks and end.energy > FAR_OFF * _least(found):
                too_short = start.blocks[0]
    return found, finished


def typical_gains(problem: Problem, decoder: AnyDecoder, start: Start) -> Array:
    """For each round, the gain at which its power would just carry the first try."""
    radio, modulation = radio_of(problem), decoder.modulation
    rate = decoder.nats / decoder.data(radio.block_step * start.blocks)[: start.tried].sum()
    snr = modulation.snr_for(min(rate, modulation.full_rate / ROOMY))
    deepest, median = radio.gains(problem.bits).quantile(np.array([1e-15, 0.5]))
    return (snr / (start.powers + 1e-100)).clip(deepest, median)


def _off_the_edge(land: Landscape, start: Start, has_chance: Mask) -> Landscape:
    """Rounds that start short of the edge stay so, and the first with a chance stays beyond it."""
    if land.decoder.modulation.full_rate == math.inf:
        return land
    edge = edges(land.problem) // 1
    short = int(np.sum(start.blocks.cumsum()[:-1] <= edge[:-1]))
    first = max(short, int(np.sum(~has_chance[:-1])))
    land = land.with_total(edge[first] + 1, -1, first + 1)
    return land.with_total(edge[short - 1], 1, short) if short else land


def _near_the_edge(land: Landscape, end: Point, share: float) -> Iterator[tuple[Point, Landscape]]:
    """If a first round presses on the edge, its error is too steep to trust that it should.

    So it is also kept a block longer, as it is if it presses on its least length, where one block
    may halve its rate. And it is held right on a whole edge, where half decode.
    """
    edge, room = edges(land.problem)[0], land.room
    pressed, first = max(math.floor(edge) + 1, room.fewest), land.schedule(end.x)[0][0]
    if round(first) == pressed and not (room.equal or land._silent(end.x)[0]):
        for fewest, most in (pressed + 1, room.all_in(0)[0]), (edge, pressed - 1):
            if room.fewest <= fewest <= most:
                held = copy.copy(land)
                held.low, held.high = land.low.copy(), land.high.copy()
                held.low[0], held.high[0] = math.log(fewest), math.log(most)
                yield descend(held._fenced(share / 2), end.x, held.low, held.high), held
