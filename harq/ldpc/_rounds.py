"""Which bits of the word each round sends (TS 38.212, 5.4.2.1), and what the code cannot send."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, cycle

import numpy as np

from harq.accuracy._code_limits import CRC_BITS, SYMBOL_BITS, VERSIONS, check_limits, data_symbols
from harq.ldpc._code import MESSAGE_BLOCKS, Code, base_graph, build, lifting_size
from harq.model import Index
from harq.problem import count, require
from harq.schedule import Schedule

Versions = Sequence[int] | None

STARTS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}  # Table 5.4.2.1-2, in blocks, fillers counted
UNSENT_BLOCKS = 2  # the word's first two blocks are never sent: the buffer is the rest


def code_for(schedule: Schedule) -> Code:
    """The first round chooses the code for the whole exchange."""
    bits = schedule.problem.bits
    known = bits + CRC_BITS
    graph = base_graph(bits, rate=known / (SYMBOL_BITS * data_symbols(schedule)[0]))
    return build(graph, lifting_size(graph, known), known)


def copies_sent(code: Code, blocklengths: Sequence[int], versions: Versions) -> Index:
    """For each round and each bit of the word, how often that round sends that bit."""
    unsent = UNSENT_BLOCKS * code.lifting
    buffer = code.length - unsent
    lengths = [SYMBOL_BITS * n for n in blocklengths]
    copies = np.zeros((len(lengths), unsent + buffer), int)
    for row, length, start in zip(copies, lengths, _starts(code, lengths, versions), strict=False):
        laps, rest = divmod(length, buffer)
        row[unsent:] = laps + ((np.arange(buffer) - start) % buffer < rest)
    return copies


def bits_in_order(code: Code, blocklengths: Sequence[int], versions: Versions) -> list[Index]:
    """For each round, the bits of the word as it reads them from the buffer."""
    unsent, lengths = UNSENT_BLOCKS * code.lifting, [SYMBOL_BITS * n for n in blocklengths]
    pairs = zip(lengths, _starts(code, lengths, versions), strict=False)
    return [unsent + (start + np.arange(n)) % (code.length - unsent) for n, start in pairs]


def _starts(code: Code, lengths: Sequence[int], versions: Versions) -> Iterator[int]:
    if versions is None:
        return accumulate(lengths, initial=0)
    return cycle(_start(code, round(version)) for version in versions)


def _start(code: Code, version: int) -> int:
    """Where a redundancy version starts in a buffer that has no fillers."""
    place = (UNSENT_BLOCKS + STARTS[code.graph][version]) * code.lifting
    fillers = range(code.known, min(place, MESSAGE_BLOCKS[code.graph] * code.lifting))
    return place - len(fillers) - UNSENT_BLOCKS * code.lifting


def repeats(schedule: Schedule, versions: Versions = VERSIONS) -> tuple[float, ...]:
    """For each round, the share of its bits that repeat earlier ones while others stay unsent.

    >>> from harq import Problem, evaluate
    >>> problem = Problem(bits=256, latency=400, rounds=4, outage=1e-5)
    >>> repeats(evaluate(problem, [306, 28, 26, 40], [1, 1, 1, 1]))
    (0.0, 0.0, 0.0, 1.0)
    """
    check(schedule, versions)
    code = code_for(schedule)
    copies = copies_sent(code, data_symbols(schedule), versions)[:, UNSENT_BLOCKS * code.lifting :]
    unsent = (copies.cumsum(0) == 0).sum(1)
    new = -np.diff(unsent, prepend=copies.shape[1])
    lengths = copies.sum(1)
    return tuple((np.minimum(lengths - new, unsent) / lengths).tolist())


def check(schedule: Schedule, versions: Versions = VERSIONS) -> None:
    """Raise the error with which `send` would refuse these, if any. It compiles nothing."""
    require("schedule", schedule, Schedule)
    _check_versions(versions)
    check_limits(schedule)
    known = schedule.problem.bits + CRC_BITS
    different = copies_sent(code_for(schedule), data_symbols(schedule), versions).any(0).sum()
    if different < known:
        raise ValueError(
            f"with versions={versions} the rounds send only {different} different bits, for the "
            f"{known} of the message and its CRC. The code cannot carry that rate: use other "
            "versions, or fewer and longer rounds"
        )


def _check_versions(versions: Versions) -> None:
    if versions is None:
        return
    remedy = f"give a list of redundancy versions, such as {VERSIONS}, or None to read on"
    if isinstance(versions, str | bytes) or not isinstance(versions, Sequence | np.ndarray):
        raise TypeError(f"versions={versions!r}: {remedy}")
    if not len(versions):
        raise ValueError(f"versions is empty: {remedy}")
    for index, version in enumerate(versions):
        count(f"versions[{index}]", version, 3, low=0)
