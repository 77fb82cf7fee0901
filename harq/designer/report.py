"""A link's results for its designer: the answer in a sentence, its tables, and how far it holds."""

import math
from collections.abc import Sequence
from dataclasses import replace

from harq.accuracy._code_limits import check_limits
from harq.accuracy.density import power_margin, threshold_errors, unmodelled
from harq.constraints import least_latency
from harq.designer import _grant, _rivals, design, wording
from harq.designer._uplink import beyond_a_grant, fast_handset
from harq.designer.cautions import beyond_qpsk, cautions, has_circuits, ideal_radio
from harq.designer.tables import FIELDS, write_tables
from harq.designer.wording import dbm, mean_latency, with_prefix
from harq.parameters import DEFAULT_ROUNDS
from harq.parameters.link import Link
from harq.problem import MAX_ROUNDS
from harq.radio.feasibility import MOST_HOPS
from harq.radio.model import radio_of
from harq.schedule import Schedule
from harq.table import Table

__all__ = [
    "FIELDS", "beyond_qpsk", "cautions", "dbm", "headline", "ideal_radio", "mean_latency",
    "rounds_table", "summary", "trust", "with_prefix", "write_tables",
]  # fmt: skip

_NEARLY_BEST = 0.01  # a share of the energy that is not worth a further round
_HEADINGS = {
    "blocklength": "channel uses",
    "power": "SNR",
    "power (dB)": "SNR (dB)",
    "error": "not delivered",
}


def headline(
    schedule: Schedule,
    link: Link,
    rounds: Sequence[int] = DEFAULT_ROUNDS,
    doubts: design.Doubts = None,
) -> str:
    """The answer in the user's units, for the best schedule among these numbers of `rounds`."""
    problem = schedule.problem
    chosen, untried = _choice(schedule, sorted({problem.rounds, *rounds}))
    if link.subcarriers:
        lengths = [f"{n / link.subcarriers:.4g}" for n in schedule.blocklengths]
        plural = "s" * (lengths != ["1"])
        chosen += f" The schedule sends {wording.series(lengths)} OFDM symbol{plural}."
    if silent := [str(m) for m, power in enumerate(schedule.powers, 1) if not power]:
        which = f"Rounds {wording.series(silent)} are" if silent[1:] else f"Round {silent[0]} is"
        chosen += f" {which} silent, since any power there would be wasted."
    source = " from the battery" * _draws_more(schedule, link)
    opening, saving, ending = _rivals.verdict(schedule, link, doubts)
    return (
        f"{opening}{chosen} To send {wording.size(problem.bits)} within "
        f"{wording.duration(problem.latency, link)} then takes "
        f"{wording.energy(schedule.energy, link)}{source} on average{saving}. "
        f"The highest power of any round is {wording.power(max(schedule.powers), link)}."
        f"{untried}{ending}"
    )


def _choice(schedule: Schedule, tried: Sequence[int]) -> tuple[str, str]:
    """How the number of rounds was chosen, and what that leaves open."""
    problem, m = schedule.problem, schedule.problem.rounds
    if len(tried) == 1:
        return f"You set the number of rounds to {m}.", " To compare others, list them in rounds."
    fewer = _fewest_nearly_best(schedule, tried)
    more_fit = m < MAX_ROUNDS and least_latency(replace(problem, rounds=m + 1)) <= problem.latency
    neighbours = [m - 1] * (m > 1) + [m + 1] * more_fit
    if not (untried := [str(k) for k in neighbours if k not in tried]):
        return f"The best number of rounds is {m}.", fewer
    if design.hops(problem) and untried == [str(MOST_HOPS + 1)]:
        return f"The best number of rounds is {m}, the most that hopping takes.", fewer
    left_open = f"The search left out {wording.series(untried)}, which"
    if untried == [str(tried[-1] + 1)]:
        left_open = f"The search stopped at {m}, and more rounds"
    advice = f" {left_open} may take less energy: list more numbers in rounds."
    return f"The best number of rounds is {m}, of those tried.", fewer or advice


def _fewest_nearly_best(best: Schedule, tried: Sequence[int]) -> str:
    """A sentence, about the fewest rounds that take nearly as little energy."""
    for m, other in zip(tried, design.each(best.problem, tried, doubts=[]), strict=True):
        if other and m < best.problem.rounds and other.energy <= (1 + _NEARLY_BEST) * best.energy:
            more = 100 * (other.energy / best.energy - 1)
            return f" With rounds set to {m}, it would take only {more:z.2f} % more energy."
    return ""


def _draws_more(schedule: Schedule, link: Link) -> bool:
    """Whether the battery's energy is another figure than the radiated one."""
    return bool(link.amplifier_efficiency) or has_circuits(schedule)


def rounds_table(schedule: Schedule, link: Link) -> Table:
    """`Schedule.table` in a designer's words, with the rounds in OFDM symbols too."""
    rows = schedule.table(link.watts).rows
    columns = [(_HEADINGS.get(name, name), cells) for name, *cells in zip(*rows, strict=True)]
    if link.subcarriers:
        symbols = [f"{n / link.subcarriers:.4g}" for n in schedule.blocklengths]
        columns.insert(2, ("OFDM symbols", symbols))
    energy = wording.energy(schedule.energy, link)
    if _draws_more(schedule, link):
        radiated = wording.energy(schedule.radiated, link._replace(amplifier_efficiency=None))
        energy = f"{radiated} radiated and {energy} from the battery"
    return Table(dict(columns), f"The schedule, at a mean energy of {energy}")


def summary(schedule: Schedule, link: Link) -> Table:
    """The headline figures, in the model's units and, as far as `link` allows, in physical ones."""
    seconds, peak = link.symbol_rate and 1 / link.symbol_rate, max(schedule.powers)
    energies = [("mean energy", schedule.energy, "N0", link.joules, "J")]
    if _draws_more(schedule, link):
        drawn = schedule.energy / (link.amplifier_efficiency or 1)
        energies = [
            ("mean energy radiated", schedule.radiated, "N0", link.joules, "J"),
            ("mean energy from the battery", drawn, "N0", link.joules, "J"),
        ]
    rows = [
        *energies,
        ("peak power", peak, "(linear SNR)", link.watts, "W"),
        ("mean latency", schedule.mean_latency, "channel uses", seconds, "s"),
        ("worst-case latency", schedule.latency, "channel uses", seconds, "s"),
    ]
    return Table({
        "quantity": [name for name, *_ in rows],
        "in the model": [f"{value:.5g} {unit}" for _, value, unit, *_ in rows],
        "on your link": [k and with_prefix(k * value, si) for _, value, _, k, si in rows],
    })  # fmt: skip


def grant(schedule: Schedule, link: Link, rounds: Sequence[int]) -> list[str | Table]:
    """What a base station can grant for a design; nothing if the link has no 5G frame."""
    found, remark = _grant.find(schedule, link, rounds)
    if not found:
        return [remark] if remark else []
    granted, versions = found.schedule, _grant.VERSIONS[: found.schedule.problem.rounds]
    block, starts = granted.problem.bits, f"may start at {wording.symbols(found.starts)} of a slot"
    mcs = f"MCS {found.mcs} of table {found.table} on {link.resource_blocks} resource blocks"
    if granted == schedule:
        return [
            f"A base station can grant this design as it stands: {mcs} gives a block of {block} "
            f"bits, sent with redundancy version {' then '.join(map(str, versions))}, and the "
            f"exchange {starts}."
        ]
    more = 100 * (granted.energy / schedule.energy - 1)
    words = (
        f"The cheapest 5G grant takes {wording.energy(granted.energy, link)}, against the design's "
        f"{wording.energy(schedule.energy, link)} ({more:+z.1f} %). It uses {mcs}, which gives a "
        f"block of {block} bits, {block - schedule.problem.bits} of them padding. With each wait "
        f"rounded up to whole OFDM symbols, the exchange {starts}. {remark}"
    )
    columns = {
        "round": range(1, len(versions) + 1),
        "OFDM symbols": [n / (link.subcarriers or 1) for n in granted.blocklengths],
        "redundancy version": versions,
        "power": [wording.power(power, link) for power in granted.powers],
    }
    already_said = beyond_a_grant(schedule, link)
    its_own = (c for c in beyond_a_grant(granted, link) if c not in already_said)
    return [
        words.strip(),
        Table(columns, "The grant"),
        *(f"Caution, for the grant: {c}" for c in its_own),
    ]


def trust(schedule: Schedule, link: Link) -> list[str]:
    """The `assumptions`, and then every caution that applies to the schedule."""
    found = cautions(schedule, link) + beyond_qpsk(schedule)
    return assumptions(schedule, link) + [f"Caution: {text}" for text in found]


def assumptions(schedule: Schedule, link: Link) -> list[str]:
    """What a design assumes, and what that could cost."""
    found = [*ideal_radio(schedule), *fast_handset(schedule, link), _code(schedule, link)]
    radio = radio_of(schedule.problem)
    if radio.antennas > 1 and radio.rician_factor < math.inf:
        found.append(
            f"The {radio.antennas} antennas are taken to fade independently. If they are close "
            "enough to fade together, more messages are lost."
        )
    if not unmodelled(schedule.problem):
        found.append(
            "The model approximates the chance that too little information arrives. Computed "
            f"exactly, that chance is {threshold_errors(schedule)[-1]:.2g}, and a power margin of "
            f"{power_margin(schedule):+.2f} dB in every round brings it to your target of "
            f"{schedule.problem.outage:g}. A measured coding_loss already includes this margin."
        )
    return found


def _code(schedule: Schedule, link: Link) -> str:
    """Which of the figures include the real code's loss."""
    if not (loss := link.coding_loss):
        spread = radio_of(schedule.problem).code_spread
        but = f", apart from its code_spread of {spread:g}" * (spread > 1)
        return f"The error-correcting code is taken to be ideal{but}. {_measuring(schedule)}"
    if not link.joules:
        return (
            f"With no path_loss, no figure here includes the coding_loss: add {loss:g} dB to each "
            f"SNR, which takes {10 ** (loss / 10):.3g} times the radiated energy."
        )
    figures = "dBm and joules" if link.watts else "joules"
    said = f"The {figures} include a coding_loss of {loss:g} dB, but the SNRs and N0 do not."
    if schedule.problem.rounds > 1:  # one round is always sent, so its energy is exact
        said += (
            " The mean energy is the model's, and tends to be high. When harq ldpc confirms a "
            "design, it notes the measured energy in confirmed.yaml."
        )
    return said


def _measuring(schedule: Schedule) -> str:
    try:
        check_limits(schedule)
    except ValueError:
        return (
            "Set a coding_loss from another source: only QPSK with a 16-bit CRC can be simulated "
            "here, for up to 3,824 bits at up to 1.85 bits a symbol."
        )
    return "Run harq ldpc to measure the power margin of the 5G code, and set it as coding_loss."
