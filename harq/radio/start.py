"""The schedules that the search descends from: one plain family, the same for every radio.

The local minima differ mainly in how many rounds go out before decoding has a fair chance. Call
those rounds the *first try*. There is one start for each number k of them:

- The first k rounds are three times as long as the others, and together all fill the deadline.
- They share one power, at which the first try fails 9 to 30 % of the time.
- From there the powers rise threefold a round, if they may, at a level that meets the target.

A symbol carries only so much, whether a constellation or the cap on the power limits it. A try
that is too short for the message then fails at any power, and its error shows no way down. So
there is one further step: a first try is at least a tenth longer than the message needs. With a
constellation, there is also a start in which each of the first k rounds has that length by itself,
and one whose later rounds grow, since deep fades may need a long last round. Where the rounds are
equal or blind, there is one in which the first k have that length only together.

The family may use only the first rounds, which are then called *live*. The others are silent.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from harq.model import Array, Index, Mask
from harq.problem import MAX_POWER, Problem
from harq.radio._room import Room, edges, room_of
from harq.radio.model import AnyDecoder, feedback, radio_of

LONGER = LOUDER = 3  # the optimum's ratios lie on both sides of this, from 1 to tens
FIRST_ERROR = 0.3  # an error is steepest near here, so a descent sees which way to go
ROOMY = 1.1  # enough to leave the steep edge, and little enough for the descent to find it again
MOSTLY_BLIND = 0.5  # with more ACKs misread than this, decoding early saves little
ROUGHLY = 0.3  # a power will do if its error lies between this share of its aim and the aim
TRIALS = 24  # powers tried for each aim; the steep error of a million bits takes some twenty


class Start(NamedTuple):
    """Whole blocks, powers, and the number of rounds in the first try."""

    blocks: Array
    powers: Array
    tried: int


def plain_lengths(problem: Problem, live: int = 0) -> Iterator[tuple[Array, int]]:
    """The blocks of each start's `live` rounds, or of all, with the rounds in its first try."""
    live = live or problem.rounds
    room, radio, edge = room_of(problem).for_first(live), radio_of(problem), edges(problem)
    decoder = radio._decoder(problem.bits)
    most_nats, _ = decoder.modulation.moments(np.array(room.cap * radio.antennas))
    roomy, pilots = ROOMY * decoder.nats / (float(most_nats) * room.step), radio.pilots / room.step
    for k in range(1, live + 1):
        long, short = room.weights[:k].sum(), room.weights[k:].sum()
        plain = room.fewest + room.spare * LONGER / (LONGER * long + short)
        filled = _split(room, k, max(plain // 1, roomy / k + pilots))
        yield filled, k
        each_can_carry = room.fewest <= edge[0] < room.fewest + room.spare / long
        if each_can_carry and k < live and not room.equal:
            yield (carrying := _split(room, k, roomy + pilots)), 1
            if k == 1 and live > 3:
                yield _growing(room, carrying), 1
        fewer_can_carry = k > 1 and filled[: k - 1].sum() > edge[k - 2]
        if fewer_can_carry and (room.equal or radio.missed_ack > MOSTLY_BLIND):
            tight = min(math.ceil(roomy / k + pilots), edge[k - 2] // (k - 1))
            if room.fewest <= tight and k * tight > edge[k - 1]:
                yield np.minimum(filled, tight), k


def _split(room: Room, k: int, each: float) -> Array:
    """`k` rounds of `each` blocks, as far as they fit, and then equal rounds in the time left."""
    long, short = room.weights[:k].sum(), room.weights[k:].sum()
    each = math.ceil(each)
    blocks = np.full(len(room.weights), min(each, room.fewest + room.spare // long))
    if short:  # if the first rounds do not all fit, what is left over still goes to them
        blocks[k:] = max((room.budget - each * long) // short, room.fewest)
    return room.filled(blocks, k - 1)


def _growing(room: Room, blocks: Array) -> Array:
    """The same first round, and the time that it leaves shared out as 1, 2, 3 and so on."""
    shares, spare = np.arange(len(blocks)), (blocks - room.fewest)[1:] @ room.weights[1:]
    later = room.fewest + spare * shares[1:] // (shares @ room.weights)
    return room.filled(np.r_[blocks[0], later], -1)


def plain_starts(problem: Problem, decoder: AnyDecoder, live: int = 0) -> list[Start]:
    """The whole family. The powers come from the radio's own errors, for all starts at once."""
    distinct = dict.fromkeys((tuple(blocks), k) for blocks, k in plain_lengths(problem, live))
    return starts_with(problem, decoder, *map(np.array, zip(*distinct, strict=True)))


def starts_with(problem: Problem, decoder: AnyDecoder, blocks: Array, tried: Index) -> list[Start]:
    """A start for each row of `blocks`, which holds the live rounds, and of `tried`."""
    room, radio, rounds = room_of(problem), radio_of(problem), blocks.shape[1]
    n, in_try, has_later = room.step * blocks, np.arange(rounds) < tried[:, None], tried < rounds
    lost = feedback(radio.missed_nack, radio.missed_ack, rounds)[0][-1]
    # Misread NACKs lose packets during the first try, which may take half of the outage for them.
    allowed = problem.outage / np.where(has_later, 2, 1)

    def first_shortfall(power: Array, rows: Mask) -> Array:
        last = tried[rows].max()
        errors = decoder.errors(n[rows, :last], power[:, None].repeat(last, 1))
        failing = errors[np.arange(len(errors)), tried[rows] - 1] / FIRST_ERROR
        losing = (errors * in_try[rows, :last]) @ lost[:last] / allowed[rows]
        limited = errors[:, 0] / problem.max_first_error if problem.max_first_error < 1 else 0
        return np.maximum(np.maximum(failing, losing), limited)

    # No power below this can do: it is half of what the mean gain needs, even with ideal symbols.
    too_low = np.expm1(np.minimum(decoder.nats / (n * in_try).sum(1), 1)) / radio.antennas / 2
    opening = _least_power(first_shortfall, too_low, room.cap, np.ones(len(n), bool))
    after_try = np.maximum(np.arange(1, rounds + 1) - tried[:, None], 0)
    rise = min(float(LOUDER), radio.max_power_rise) ** after_try

    # With pilots, a round that starts faint falls silent, however much it could have helped.
    faintest = opening[:, None] * (in_try | bool(radio.pilots))

    def powers(level: Array, rows: Mask) -> Array:
        return np.maximum(np.minimum(level[:, None] * rise[rows], room.cap), faintest[rows])

    def last_shortfall(level: Array, rows: Mask) -> Array:
        return decoder.errors(n[rows], powers(level, rows)) @ lost / problem.outage

    level = _least_power(last_shortfall, opening / rise[:, -1] / LOUDER, room.cap, has_later)
    silent = (0, 0), (0, problem.rounds - rounds)
    blocks = np.pad(blocks, silent, "edge" if room.equal else "constant").clip(room.fewest)
    found = map(Start, blocks, np.pad(powers(level, np.ones(len(n), bool)), silent), tried.tolist())
    # A start that needs 300 dB has a round that no power can mend, and so no slope to follow.
    return [start for start in found if start.powers[0] < MAX_POWER / 2]


def _least_power(
    shortfall: Callable[[Array, Mask], Array], too_low: Array, cap: float, rows: Mask
) -> Array:
    """For each of the `rows`, a power whose `shortfall` is a little under 1, or else the cap.

    It climbs in growing strides until the power is enough, and then bisects, all in ln(power).
    """
    top = math.log(cap)
    low, high = np.minimum(np.log(too_low), top), np.full(len(rows), math.inf)
    level = low
    for trial in range(TRIALS):
        if not rows.any():
            break
        climbed = np.minimum(low + 2.0**trial, top)
        level = np.where(rows, np.where(high < math.inf, (low + high) / 2, climbed), level)
        short = np.ones(len(rows))
        short[rows] = shortfall(np.exp(level[rows]), rows)
        low, high = np.where(short > 1, level, low), np.where(short > 1, high, level)
        rows = rows & np.where(short > 1, level < top, short < ROUGHLY)
    return np.minimum(np.exp(level), cap)
