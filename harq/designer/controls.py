"""The link designer's sliders: their values in the user's units, and which to move when stuck."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from harq.constraints import least_latency
from harq.designer import wording
from harq.designer.design import Check, hops, refusal
from harq.parameters.link import SLOT, Link
from harq.problem import MAX_BITS, MAX_LATENCY, MAX_POWER, Problem
from harq.radio._symbols import CONSTELLATIONS
from harq.radio.feasibility import MOST_HOPS, NOT_FOUND
from harq.radio.model import FIELDS as RADIO_FIELDS
from harq.radio.model import radio_of
from harq.solvers import feasible, infeasibility

FINE = 1, 1.25, 1.5, 1.75, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 9  # round numbers within a decade
COARSE = 1, 2, 5
SENSIBLE_SNR = 100  # advice prefers a value that works below this, to one that only just does
MOST_REMEDIES = 3
BY_DENSITY = *CONSTELLATIONS, "gaussian"
EASIER_WHEN_LOWER = "bits", "fixed_delay", "final_delay", "missed_nack", "pilots"


class Control(NamedTuple):
    name: str
    values: list[Any]
    """In the model's units, rising."""
    label: Callable[[Any], str]


def controls(link: Link, problem: Problem) -> dict[str, Control]:
    """By the field that each one sets. The problem's own value is always among a control's.

    A field that is None follows another one, and has no control of its own.
    """
    bits, latency = problem.bits, problem.latency
    sizes = [k * 2**power for power in range(20) for k in (2, 3)]
    deadlines = [math.floor(x + 1e-6) for x in _lengths(latency / 4, 4 * latency, link)]
    waits = _lengths(latency / 40, latency / 2, link)
    # Powers are worked out as the reader of files does, so that a label reads back as its value.
    caps = [10 ** (level / 10) / (link.watts or 1) for level in range(-330, 300)]
    needed = math.expm1(min(bits / latency, 40)) * 0.7  # roughly, the SNR of one shot
    watts = link.battery_watts or 1
    circuits = [x / watts for x in _round(COARSE, watts * needed / 30, 300 * watts * needed, 1)]
    pilots = [6, 12, 24, 48, 96, 192]
    if link.subcarriers:
        pilots = [halves * link.subcarriers // 2 for halves in (1, 2, 4, 6)]

    def length(uses: float) -> str:
        return wording.length(uses, link)

    def drawn(snr: float) -> str:
        return wording.drawn(snr, link)

    offered: dict[str, tuple[str, Iterable[Any], Callable[[Any], str]]] = {
        "bits": (
            "message size",
            [x for x in sizes if bits / 8 <= x <= min(8 * bits, MAX_BITS)],
            wording.size,
        ),
        "latency": ("deadline", [x for x in deadlines if 1 <= x <= MAX_LATENCY], length),
        "outage": ("allowed loss", [float(f"1e-{k}") for k in range(1, 13)], "{:.3g}".format),
        "fixed_delay": ("feedback wait", [0, *waits], length),
        "final_delay": ("last wait", [0, *waits], length),
        "max_power": (
            "power cap",
            [x for x in caps if needed / 4 <= x <= min(1e6 * needed, MAX_POWER)] + [math.inf],
            lambda x: wording.power(x, link) if x < math.inf else "no cap",
        ),
        "circuit_power": ("circuit power", [0, *circuits], drawn),
        "idle_power": ("idle power", [0, *circuits], drawn),
        "missed_nack": (
            "misread NACKs",
            [0, *(float(f"1e-{k}") for k in range(1, 7))],
            lambda x: f"{100 * x:.6g} %",
        ),
        "rician_factor": (
            "Rician factor",
            [0, *(10 ** (level / 10) for level in (0, 3, 6, 10, 13, 16, 20, 30)), math.inf],
            wording.fading,
        ),
        "antennas": ("antennas", [1, 2, 3, 4, 8, 16], str),
        "hopping": ("hopping", [False, True], lambda x: "on" if x else "off"),
        "pilots": ("pilots", [0, *(x for x in pilots if x < latency / 2)], length),
        "max_power_rise": (
            "power rise",
            [*(10 ** (level / 10) for level in (0, 1, 3, 6, 10)), math.inf],
            wording.rise,
        ),
        "modulation": ("modulation", BY_DENSITY, wording.modulation),
    }
    found = {}
    for key, (name, values, label) in offered.items():
        if (own := value_of(problem, key)) is not None:
            by_label = {label(x): x for x in (*values, own)}
            order = BY_DENSITY.index if key == "modulation" else float
            found[key] = Control(name, sorted(by_label.values(), key=order), label)
    return found


def _lengths(low: float, high: float, link: Link) -> list[float]:
    """Round times, in channel uses; in a frame, whole OFDM symbols and slots."""
    if not (symbol := link.subcarriers):
        return _round(FINE, low, high, link.symbol_rate or 1)
    found = _round(FINE, low, high, symbol) + _round(COARSE, low, high, symbol * SLOT)
    return [x for x in found if x % symbol == 0]


def _round(steps: Iterable[float], low: float, high: float, unit: float) -> list[float]:
    """The values from `low` to `high` that are round numbers of the `unit`."""
    values = (float(f"{unit * x * 10.0**power:.12g}") for power in range(-40, 40) for x in steps)
    return [x for x in values if low <= x <= high]


def value_of(problem: Problem, key: str) -> Any:
    """A field of the problem, or of its radio."""
    return getattr(radio_of(problem) if key in RADIO_FIELDS else problem, key)


def changed(problem: Problem, key: str, value: Any) -> Problem:
    """The problem with one field set, be it its own or its radio's."""
    field: dict[str, Any] = {key: value}
    if key in RADIO_FIELDS:
        return replace(problem, radio=replace(radio_of(problem), **field))
    return replace(problem, **field)


def advice(
    problem: Problem,
    offered: dict[str, Control],
    rounds: Sequence[int] = (),
    check: Check = lambda: None,
) -> str:
    """For a problem with no schedule: the control at fault, and values that would work.

    The problem has the fewest of the `rounds` that are allowed.
    """
    cause, suspects = _cause(problem, offered)
    remedies = []
    for key in (key for key in suspects if key in offered):
        if (value := _working_value(problem, key, offered[key], rounds, check)) is not None:
            name = offered[key].name + f" ({key})" * (key != offered[key].name)
            remedies.append(f"the {name} to {offered[key].label(value)}")
        if len(remedies) == MOST_REMEDIES:
            break
    reason = str(refusal(problem, rounds or [problem.rounds]))
    said = f"There is no schedule. The {cause}."
    if reason.startswith(NOT_FOUND):
        said = f"The search found no schedule, though one may exist. It seems that the {cause}."
    if not remedies:
        labels = {key: control.label(value_of(problem, key)) for key, control in offered.items()}
        return f"{said} No one change is enough: {wording.as_written(reason, labels)}."
    return f"{said} To get one, set {', or '.join(remedies)}."


def _cause(problem: Problem, offered: dict[str, Control]) -> tuple[str, list[str]]:
    """What is at fault, and the fields that could mend it, the likeliest first."""

    def named(key: str) -> str:
        return f"{offered[key].name} of {offered[key].label(value_of(problem, key))}"

    waits = {"fixed_delay": problem.rounds * problem.fixed_delay}
    if (last := value_of(problem, "final_delay")) is not None:
        waits = {"fixed_delay": (problem.rounds - 1) * problem.fixed_delay, "final_delay": last}
    if any(waits.values()) and problem.rounds + sum(waits.values()) > problem.latency:
        longest = max(waits, key=waits.__getitem__)
        cause = f"{named(longest)} leaves no room in the {named('latency')}"
        return cause, [longest, "latency"]
    if least_latency(problem) > problem.latency:
        cause = f"{named('latency')} is too short: {infeasibility(problem)}"
        return cause, ["latency", *waits, "pilots"]
    if feasible(replace(problem, max_power=math.inf)):
        fades = value_of(problem, "rician_factor") < math.inf
        cause = f"{named('max_power')} is too low" + " for the deep fades" * fades
        next_best = ["antennas", "hopping", "latency"] if fades else ["latency", "antennas"]
        return cause, ["max_power", *next_best, "bits", "outage", "missed_nack", "modulation"]
    name = value_of(problem, "modulation")
    sent_in = f" in {wording.modulation(name)}" * (name != "gaussian")
    cause = f"{named('latency')} leaves too few symbols for the message{sent_in}, at any power"
    return cause, ["modulation", "latency", *waits, "bits"]


def _working_value(
    problem: Problem, key: str, control: Control, rounds: Sequence[int], check: Check
) -> Any:
    for cap in sorted({min(problem.max_power, SENSIBLE_SNR), problem.max_power}):
        for value in _nearest_first(problem, key, control):
            check()
            eased = changed(replace(problem, max_power=cap), key, value)
            tried: Sequence[int] = [problem.rounds]
            if rounds and hops(eased):  # more rounds may then be more reliable than the fewest
                tried = rounds if max(rounds) <= MOST_HOPS else []
            if any(feasible(replace(eased, rounds=m)) for m in tried):
                return value
    return None


def _nearest_first(problem: Problem, key: str, control: Control) -> Iterator[Any]:
    """The values on the easier side. A deadline may go beyond the slider's end."""
    now = value_of(problem, key)
    if key == "modulation":  # no radio sends the last, which is Gaussian
        yield from BY_DENSITY[BY_DENSITY.index(now) + 1 : -1]
    elif key in EASIER_WHEN_LOWER:
        yield from (x for x in reversed(control.values) if x < now)
    else:
        yield from (x for x in control.values if x > now)
    if key == "latency":
        longer = (control.values[-1] * 2**k for k in range(1, 24))
        yield from (x for x in longer if x <= MAX_LATENCY)
