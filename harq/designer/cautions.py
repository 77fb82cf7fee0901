"""What a design takes for granted, and where it leaves the range in which the model is close."""

import math
from dataclasses import replace
from itertools import compress

import numpy as np

from harq.accuracy._code_limits import data_symbols
from harq.designer import wording
from harq.designer._uplink import beyond_a_grant
from harq.designer.design import hops
from harq.model import LN2, Array, q_inverse
from harq.parameters.link import Link
from harq.radio._symbols import CONSTELLATIONS, modulation_named
from harq.radio.model import radio_of
from harq.schedule import Schedule, evaluate
from harq.solvers import feasible

MISREAD = 1e-3  # a typical chance that a NACK is taken for an ACK
QPSK_BITS = 2
QPSK_SNR = 1.6  # up to here, QPSK carries over 93 % of what the model assumes
NEARLY_FULL = 0.9  # of a constellation's rate; beyond it, the model's variance all but vanishes
HANDSET_DBM = 23  # what a usual 5G handset can send
NEARLY_A_BLOCK = 0.98  # a time written to two digits may fall this short


def cautions(schedule: Schedule, link: Link) -> list[str]:
    """Every caution about the lengths, the powers, the pilots, the link's budget and its frame."""
    found = _of_lengths(schedule, link) + _of_powers(schedule, link) + _of_pilots(schedule)
    return found + _of_budget(schedule, link) + beyond_a_grant(schedule, link)


def _of_lengths(schedule: Schedule, link: Link) -> list[str]:
    problem, shortest = schedule.problem, min(compress(data_symbols(schedule), schedule.powers))
    unit = "channel use" if link.subcarriers else "symbol"  # a frame's symbols are OFDM symbols
    found = []
    if problem.bits < 100:
        found.append(
            f"The message is very short ({problem.bits} bits). Below about 100 bits the model is "
            "rough, and may ask for 0.5 dB to several dB more power than the best code needs."
        )
    if (total := sum(schedule.blocklengths)) < 200:
        found.append(
            f"The whole codeword is short ({total} {unit}s), so the share of messages lost may "
            "be several times what the model gives."
        )
    if shortest < 10:
        size = f"{shortest} {unit}{'s' * (shortest > 1)}"
        if radio_of(problem).pilots:
            size += " of data"
        found.append(
            f"A round has only {size}. Nothing here shows that a real code can use so few: set "
            "min_blocklength to the least that your radio can send."
        )
    step, unused = radio_of(schedule.problem).block_step, problem.latency - schedule.latency
    one_more_fits = not (problem.linear_delay or problem.equal_blocks)
    if one_more_fits and step > 1 and NEARLY_A_BLOCK * step < unused < step:
        found.append(
            f"One more block of {step} channel uses would miss the deadline by only "
            f"{step - unused:.2g} of them. If you rounded a time, give it in channel uses or OFDM "
            "symbols."
        )
    return found


def _of_powers(schedule: Schedule, link: Link) -> list[str]:
    radio, peak = radio_of(schedule.problem), max(schedule.powers)
    levels = [10 * math.log10(power) for power in schedule.powers if power]
    fades, capped = radio.rician_factor < math.inf, schedule.problem.max_power < math.inf
    found = []
    if max(levels) > 20 and fades and not capped:
        found.append(
            f"The mean SNR reaches {max(levels):.0f} dB, to get through the deep fades: set "
            "max_power to what your amplifier can do."
        )
    elif max(levels) > 20 and not fades:
        dense = "a very dense constellation and " * (radio.modulation == "gaussian")
        found.append(
            f"The SNR reaches {max(levels):.0f} dB, which needs {dense}a clean amplifier: set "
            "max_power to what your radio can do."
        )
    if link.watts and not capped and wording.dbm(peak, link.watts) > HANDSET_DBM:
        found.append(
            f"The strongest round sends {wording.with_prefix(peak * link.watts, 'W')}, more than a "
            f"handset's {HANDSET_DBM} dBm, and nothing caps it: set max_power in dBm or W."
        )
    if hops(schedule.problem) and radio.antennas == 1 and schedule.problem.rounds > 1:
        found.append(
            "With hopping and one antenna, a real code may need over 10 dB more power than the "
            "model. Simulate the design with harq ldpc before you trust it."
        )
    if min(levels) < -20:
        found.append(
            f"The SNR falls to {min(levels):.0f} dB, where a receiver may fail to synchronise; "
            "the model assumes that it always succeeds."
        )
    return found


def _of_pilots(schedule: Schedule) -> list[str]:
    """Notebook 13 derives this rule, and tests it."""
    radio = radio_of(schedule.problem)
    snr = radio.antennas * next(power for power in schedule.powers if power)
    enough = math.ceil(2 * q_inverse(schedule.problem.outage) ** 2 * (1 + 1 / snr))
    if not 0 < radio.pilots < enough:
        return []
    return [
        f"With pilots of only {radio.pilots} channel uses, a rare bad estimate of the channel may "
        f"lose far more messages than the model expects. Set pilots to about {enough} channel "
        "uses or more, or measure the power margin with harq ldpc."
    ]


def _of_budget(schedule: Schedule, link: Link) -> list[str]:
    radio = radio_of(schedule.problem)
    found = []
    if link.path_loss is not None and link.noise_figure is None:
        found.append("With no noise_figure, the joules and dBm are for an ideal receiver (0 dB).")
    if link.noise_figure and not link.joules:
        found.append("With no path_loss, the noise_figure changes nothing.")
    if radio.hopping and not hops(schedule.problem):
        found.append("With no fading, hopping changes nothing: set a rician_factor too.")
    if link.joules and has_circuits(schedule) and link.amplifier_efficiency is None:
        found.append("With no amplifier_efficiency, the amplifier is taken to waste nothing.")
    waits = np.subtract(schedule.durations, schedule.blocklengths) @ schedule.sent
    if radio.idle_power is None and (share := radio.circuit_power * waits / schedule.energy) > 0.5:
        found.append(
            f"The circuits spend {100 * share:.0f} % of the energy in the waits. If your radio "
            "sleeps through them, set idle_power."
        )
    return found


def has_circuits(schedule: Schedule) -> bool:
    """Whether anything but the amplifier draws on the battery."""
    return bool(radio_of(schedule.problem).circuit_power or radio_of(schedule.problem).idle_power)


def ideal_radio(schedule: Schedule) -> list[str]:
    """For a design that trusts its feedback: that it does, and what a misread NACK would do."""
    problem, radio = schedule.problem, radio_of(schedule.problem)
    ideal = not (has_circuits(schedule) or radio.missed_ack or radio.rician_factor < math.inf)
    if radio.missed_nack or (problem.rounds == 1 and not ideal):
        return []
    if radio.missed_ack == 1:
        return ["This design is blind repetition: every round is sent, whatever the receiver says."]
    assumed = "This design assumes that no NACK is ever misread."
    if ideal:
        assumed = "This design assumes an ideal radio: no circuits, no fading and perfect feedback."
    if problem.rounds == 1:
        return [f"{assumed} It has one round, so a misread NACK would do it no harm."]
    lossy = replace(problem, radio=replace(radio, missed_nack=MISREAD))
    loss = evaluate(lossy, schedule.blocklengths, schedule.powers).errors[-1]
    times = loss / problem.outage
    return [
        f"{assumed} If one NACK in {1 / MISREAD:,.0f} were taken for an ACK, the share of messages "
        f"lost would be {loss:.2g}, which is {times:,.{0 if times >= 10 else 2}f} times the "
        "target. Set missed_nack to design for that."
    ]


def beyond_qpsk(schedule: Schedule) -> list[str]:
    """A caution if a round relies on more bits a symbol than its constellation can be trusted for.

    A design with no constellation is held against QPSK.
    """
    name, gains = radio_of(schedule.problem).modulation, _deciding_gains(schedule)
    symbol = modulation_named(name)
    bits, full = symbol.moments(gains * schedule.powers)[0] / LN2, symbol.full_rate / LN2
    if bits.max() <= (QPSK_BITS if name == "gaussian" else NEARLY_FULL * full):
        return []
    carries = f"Round {bits.argmax() + 1} must carry"
    if name == "gaussian":
        level: float = round(10 * math.log10(QPSK_SNR / gains[0]))
        return [
            f"{carries} {bits.max():.1f} bits a symbol, but QPSK carries only {QPSK_BITS}. Set "
            f"modulation to your radio's constellation{_or_a_cap(schedule, level)}."
        ]
    snr = float(symbol.snr_for(NEARLY_FULL * symbol.full_rate))
    level = math.floor(100 * math.log10(snr / gains[0])) / 10
    remedy = "Send fewer bits" if name == list(CONSTELLATIONS)[-1] else "Set a denser modulation"
    return [
        f"{carries} {bits.max():.2f} bits a symbol, close to the {full:.0f} that "
        f"{wording.modulation(name)} can. So near that limit, a real code may do worse than the "
        f"model. {remedy}{_or_a_cap(schedule, level)}."
    ]


def _or_a_cap(schedule: Schedule, decibels: float) -> str:
    """The advice to cap the SNR, unless that leaves no schedule, or fading undoes it."""
    capped = replace(schedule.problem, max_power=10 ** (decibels / 10))
    if radio_of(capped).rician_factor < math.inf or not feasible(capped):
        return ""
    return f", or lower max_power to an SNR of about {decibels:g} dB"


def _deciding_gains(schedule: Schedule) -> Array:
    """Under fading, a round matters at the gain that parts the packets it saves from the rest."""
    radio, failing = radio_of(schedule.problem), np.array(schedule.errors)
    if radio.hopping:  # its gain is fresh, so only the packets that reach it count
        failing /= np.r_[1, failing[:-1]].clip(1e-300)
    return radio.gains(schedule.problem.bits).quantile(np.minimum(failing, 0.5))
