"""The cheapest schedule that a 5G base station can grant. docs/parameters.md gives the rules.

mcs.csv holds Tables 5.1.3.1-1 to 5.1.3.1-3 of 3GPP TS 38.214, and block_sizes.csv Table 5.1.3.2-1.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from harq.accuracy._code_limits import MOST_BITS, VERSIONS
from harq.designer import design
from harq.designer._uplink import WITHOUT_MCS
from harq.model import Array, Mask, numpy_defaults
from harq.parameters.link import SLOT, SUBCARRIERS, Link
from harq.problem import InfeasibleError, Problem
from harq.radio._room import symbol_bits
from harq.radio._splits import cheapest_split
from harq.radio.model import radio_of
from harq.schedule import Schedule

MOST_DATA = 156  # channel uses of a resource block that count towards the block's size
WORK = 0.25  # of one whole search, so some five seconds
UNFINISHED = "The search for a grant stopped at its limit of work, so a cheaper one may exist."


@dataclass(frozen=True)
class Grant:
    """A schedule in 5G's terms."""

    schedule: Schedule
    """Its `problem.bits` is the transport block, and its waits are whole OFDM symbols."""
    table: int
    """The MCS table, 1 to 3."""
    mcs: int
    starts: tuple[int, ...]
    """The symbols of a slot, 0 to 13, at which the exchange may start."""


@functools.cache
def _read(name: str) -> Array:
    return np.loadtxt(Path(__file__).with_name(name), delimiter=",", skiprows=1)


def block_size(data: int, resource_blocks: int, bits_a_symbol: float, rate: float) -> int | None:
    """TS 38.214, 6.1.4.2, for a first round's `data` channel uses; None beyond the rule's end."""
    x = min(data, MOST_DATA * resource_blocks) * bits_a_symbol * rate
    if x > MOST_BITS:
        return None
    step, sizes = 2 ** max(3, math.floor(math.log2(x)) - 6), _read("block_sizes.csv")
    return int(sizes[sizes.searchsorted(step * (x // step))])


def _blocks(problem: Problem, first: int, symbol: int) -> list[tuple[int, int, int]]:
    """For a `first` round of that length: each block that holds the message, its table and MCS."""
    radio, found = radio_of(problem), []
    rows = _read("mcs.csv")
    for table, mcs, bits_a_symbol, rate in rows[rows[:, 2] == symbol_bits(radio.modulation)]:
        size = block_size(first - radio.pilots, symbol // SUBCARRIERS, bits_a_symbol, rate / 1024)
        if size and size >= problem.bits:
            found.append((size, int(table), int(mcs)))
    return sorted(found)


def _whole(uses: Array | float, symbol: int) -> Array:
    return symbol * np.ceil(uses / symbol - 1e-9)


def _timing(problem: Problem, n: Array, symbol: int) -> tuple[Mask, Mask]:
    """For each row of lengths: whether it meets the deadline, and at which starts it fits slots."""
    fixed = radio_of(problem).fixed_waits(problem.fixed_delay, n.shape[1])
    durations = n + _whole(fixed + problem.linear_delay * n.cumsum(1), symbol)
    begins = (durations.cumsum(1) - durations)[..., None] + symbol * np.arange(SLOT)
    inside = begins % (SLOT * symbol) + n[..., None] <= SLOT * symbol
    return durations.sum(1) <= problem.latency, inside.all(1)


def _legal_splits(problem: Problem, symbol: int, rounds: Sequence[int]) -> dict[int, Array]:
    """By the number of rounds; or an `InfeasibleError` that names the limit that leaves none."""
    radio, rounds = radio_of(problem), [m for m in rounds if m <= len(VERSIONS)]
    every = range(symbol, SLOT * symbol + 1, symbol)
    shortest = radio._shortest(problem.min_blocklength)
    lengths = [n for n in every if n >= shortest and n % radio.block_step == 0]
    if radio.modulation in WITHOUT_MCS:
        raise InfeasibleError("5G's MCS tables lack this modulation: set QPSK or a QAM")
    if problem.bits > MOST_BITS:
        raise InfeasibleError(f"we size blocks only up to {MOST_BITS:,} bits: send fewer bits")
    if not rounds:
        raise InfeasibleError("a grant has at most four rounds: allow fewer rounds")
    if not lengths:
        remedy = "lower min_blocklength, block_step or pilots"
        raise InfeasibleError(f"a round must have 1 to {SLOT} whole OFDM symbols: {remedy}")
    if not (firsts := [n for n in lengths if _blocks(problem, n, symbol)]):
        raise InfeasibleError(
            f"in a first round of up to {SLOT} OFDM symbols, no MCS gives a block between the "
            f"message and {MOST_BITS:,} bits: change resource_blocks or modulation"
        )
    found, in_time = {}, False
    for m in rounds:
        n = np.array(list(itertools.product(firsts, *[lengths] * (m - 1))), float)
        n = n[np.ptp(n, axis=1) == 0] if problem.equal_blocks else n
        on_time, starts = _timing(problem, n, symbol)
        found[m], in_time = n[on_time & starts.any(1)], in_time or bool(on_time.any())
    if not in_time:
        raise InfeasibleError(
            f"the first round needs {firsts[0] // symbol} OFDM symbols to hold the block, and the "
            "rounds and whole waits then miss the deadline: raise latency or resource_blocks"
        )
    if not any(map(len, found.values())):
        raise InfeasibleError(
            "some round always crosses a slot's end: change fixed_delay or rounds"
        )
    return {m: n for m, n in found.items() if len(n)}


def _padded(problem: Problem, n: Array, symbol: int) -> Problem:
    """The problem of a grant with these lengths: its block, and its waits in whole symbols."""
    radio, (block, *_) = radio_of(problem), _blocks(problem, int(n[0]), symbol)[0]
    if not problem.linear_delay:  # with one, only `_timing` can round the waits
        last = radio.final_delay and float(_whole(radio.final_delay, symbol))
        wait = float(_whole(problem.fixed_delay, symbol))
        problem = replace(problem, fixed_delay=wait, radio=replace(radio, final_delay=last))
    return replace(problem, bits=block, rounds=len(n))


def _search(schedule: Schedule, symbol: int, rounds: Sequence[int]) -> tuple[Schedule, bool]:
    """The cheapest legal schedule, and whether the search was finished."""
    problem, own = schedule.problem, np.array(schedule.blocklengths)
    live = np.count_nonzero(schedule.powers)  # a grant leaves out any silent rounds
    legal = _legal_splits(problem, symbol, sorted({*rounds, int(live)}))
    is_legal = live == len(own) and live in legal and (legal[len(own)] == own).all(1).any()
    if is_legal and _padded(problem, own, symbol) == problem:
        return schedule, True
    # No grant beats the design for as many rounds, so the likeliest numbers come first.
    bounds = filter(None, design.each(problem, list(legal), doubts=[]))
    best, work, step = None, WORK, radio_of(problem).block_step
    for bound in sorted(bounds, key=lambda bound: bound.energy):
        least, n = best.energy if best else math.inf, legal[bound.problem.rounds]
        if bound.energy < least and (work > 0 or not best):
            by_first = (n[n[:, 0] == first] for first in np.unique(n[:, 0]))
            choices = [(_padded(problem, rows[0], symbol), rows / step) for rows in by_first]
            found, work = cheapest_split(choices, least, work)
            best = found or best
    if not best:
        remedy = "raise max_power, resource_blocks or latency"
        raise InfeasibleError(f"no rounds that fit their slots reach the target: {remedy}")
    return best, work > 0


@numpy_defaults
def find(schedule: Schedule, link: Link, rounds: Sequence[int]) -> tuple[Grant | None, str]:
    """A design's cheapest grant, and why there is none or why a cheaper one may exist."""
    if not (symbol := link.subcarriers):
        return None, ""
    if known := design.KNOWN.get(key := (schedule, symbol, tuple(rounds))):
        return known
    try:
        best, finished = _search(schedule, symbol, rounds)
    except InfeasibleError as reason:
        return None, f"There is no 5G grant for this link, because {reason}."
    _, table, mcs = _blocks(schedule.problem, best.blocklengths[0], symbol)[0]
    starts = np.flatnonzero(_timing(best.problem, np.array([best.blocklengths]), symbol)[1])
    found = Grant(best, table, mcs, tuple(starts.tolist())), "" if finished else UNFINISHED
    return design.KNOWN.setdefault(key, found)
