"""What a design must be compared with, and whether its feedback pays.

A rival has the design's message, target, cap, pilots, code and deadline. One without feedback has
nothing to listen for, so it spends nothing in the last wait, and misread answers cannot harm it.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from harq.designer import design, wording
from harq.designer.saving import changes
from harq.parameters.link import Link
from harq.problem import Problem
from harq.radio.model import radio_of
from harq.schedule import Schedule
from harq.table import Table

Rivals = dict[str, Schedule | None]
TIE = 5e-4  # a smaller saving would print as 0.0 %
PATIENCE = 2  # numbers of equal rounds that do not help, after which many rounds are not tried
FEW_ROUNDS = 4  # these are quick, and their whole lengths make their energies uneven
GRANTED_HOPS = 2  # the frequencies of one 5G grant: TS 38.214, 6.3


def asleep(problem: Problem) -> Problem:
    """With any circuits switched off in the waits."""
    radio = radio_of(problem)
    awake = radio.circuit_power or radio.idle_power
    return replace(problem, radio=replace(radio, idle_power=0)) if awake else problem


def blind_hops(problem: Problem) -> Problem:
    """Equal rounds at one power, back to back: two, or as many as the design hops over."""
    radio = radio_of(asleep(problem))
    last_wait = radio.fixed_waits(problem.fixed_delay, 1)[0]
    unheard = replace(radio, missed_ack=1, missed_nack=0, final_delay=last_wait)
    return replace(
        problem,
        rounds=max(problem.rounds, 2) if radio.hopping else 2,
        equal_blocks=True,
        fixed_delay=0,
        linear_delay=0,
        max_first_error=1,
        radio=replace(unheard, hopping=True, max_power_rise=1),
    )


def without_feedback(problem: Problem, doubts: design.Doubts) -> Rivals:
    rivals = {"one shot": replace(asleep(problem), rounds=1)}
    if design.hops(hopping := blind_hops(problem)):  # which takes fading
        rivals["blind hops"] = hopping
    return dict(zip(rivals, design.solved(list(rivals.values()), doubts), strict=True))


def every_rival(problem: Problem, rounds: Sequence[int], doubts: design.Doubts) -> Rivals:
    return without_feedback(problem, doubts) | {"equal blocks": _equal(problem, rounds, doubts)}


def _equal(problem: Problem, rounds: Sequence[int], doubts: design.Doubts) -> Schedule | None:
    """Equal rounds cost no less than as many free ones, so those say which numbers to try first."""
    best, in_vain = None, 0
    for free in sorted(filter(None, design.each(problem, rounds, doubts=doubts)), key=_energy):
        unpromising = best and in_vain >= PATIENCE and free.problem.rounds > FEW_ROUNDS
        if free.energy < _energy(best) and not unpromising:
            [found] = design.solved([replace(free.problem, equal_blocks=True)], doubts)
            best, in_vain = (found, 0) if _energy(found) < _energy(best) else (best, in_vain + 1)
    return best


def _energy(schedule: Schedule | None) -> float:
    return schedule.energy if schedule else math.inf


def verdict(schedule: Schedule, link: Link, doubts: design.Doubts) -> tuple[str, str, str]:
    """For the headline: the sentences that open it, the saving, and the sentences that end it."""
    found = without_feedback(schedule.problem, doubts)
    if_it_may_hop = None if design.hops(schedule.problem) else found.pop("blind hops", None)
    name = min(found, key=lambda name: _energy(found[name]))
    rival, one_round = found[name], schedule.problem.rounds == 1
    opening = saving = ending = ""
    if not rival:
        saving = f", and {' or '.join(found)} cannot do it"
    elif _beats(schedule, rival):
        saving = f", {_less(schedule, rival)} than with {name} and no feedback"
    elif not _beats(rival, schedule):
        saving = "" if one_round else f", the same as with {name} and no feedback"
    else:
        opening = (
            f"Feedback does not pay here: with {name}, a message takes "
            f"{wording.energy(rival.energy, link)}, {_less(rival, schedule)} than in the design "
            f"below. To design that, set {wording.series(changes(schedule, rival, link))}. "
        )
    if one_round and _beats(found["one shot"], schedule):
        wait = wording.energy(schedule.energy - _energy(found["one shot"]), link)
        opening += f"The last wait costs {wait}, which final_delay: 0 or idle_power: 0 removes. "
    if _beats(if_it_may_hop, schedule) and _beats(if_it_may_hop, rival):
        ending = (
            " If your link can hop between frequencies, two blind hops need no feedback and take "
            f"only {wording.energy(_energy(if_it_may_hop), link)}. But HARQ can then hop too: to "
            "compare them, set hopping: true."
        )
    return opening, saving, ending


def _beats(one: Schedule | None, other: Schedule | None) -> bool:
    return _energy(one) < _energy(other) * (1 - TIE)


def _less(cheap: Schedule, dear: Schedule) -> str:
    if (share := 100 * (1 - cheap.energy / dear.energy)) < 99.95:
        return f"{share:.1f} % less"
    return f"{dear.energy / cheap.energy:,.0f} times less"


def table(schedule: Schedule, link: Link, found: Rivals) -> Table:
    """A design and its rivals, cheapest first."""
    rows = {"this design": schedule, **found}
    names = sorted(rows, key=lambda name: float(f"{_energy(rows[name]):.6g}"))
    ranked = [rows[name] for name in names]
    columns: dict[str, Sequence[object]] = {
        "schedule": names,
        "rounds": [s and s.problem.rounds for s in ranked],
        "mean energy": [wording.energy(s.energy, link) if s else "none found" for s in ranked],
        "highest power": [s and wording.power(max(s.powers), link) for s in ranked],
        "needs": [s and _needs(s, link) for s in ranked],
    }
    return Table(columns, "The design and its rivals, cheapest first")


def _needs(schedule: Schedule, link: Link) -> str:
    problem = schedule.problem
    if problem.rounds == 1:
        return "nothing more"
    if radio_of(problem).missed_ack < 1:
        return "feedback and hopping" if design.hops(problem) else "feedback"
    if not design.hops(problem):
        return "nothing more"
    if link.subcarriers and problem.rounds > GRANTED_HOPS:
        return f"hopping, beyond the {GRANTED_HOPS} frequencies of one 5G grant"
    return "hopping"


def rivals(schedule: Schedule, link: Link, rounds: Sequence[int]) -> Table:
    """The `table` of a schedule that is the best for these numbers of `rounds`."""
    return table(schedule, link, every_rival(schedule.problem, rounds, None))
