"""What the designer says of a link: one record for `harq.design`, notebook 08 and the sliders."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from harq.designer import _grant, _rivals, report, wording
from harq.designer.design import Cases, allowed_rounds, first_feasible
from harq.model import numpy_defaults
from harq.parameters import read_parameters, sweep
from harq.parameters.link import Link
from harq.parameters.sweep import combination, swept_keys, with_overrides
from harq.schedule import Schedule
from harq.table import Table


@dataclass(frozen=True, repr=False)
class Design:
    """The best schedule found for a link, with its physical units. It prints as a report."""

    schedule: Schedule
    link: Link
    headline: str
    """The answer, in a few sentences."""
    cautions: list[str]
    """A few sentences for each reason to doubt it."""
    _rounds: tuple[int, ...] = ()

    @property
    def _allowed(self) -> Sequence[int]:
        """The numbers of rounds to choose from. An older pickle has not kept them."""
        return self._rounds or range(1, self.schedule.problem.rounds + 1)

    @cached_property
    @numpy_defaults
    def rivals(self) -> dict[str, Schedule | None]:
        """The best "one shot", "equal blocks" and, in fading, "blind hops" found, or None."""
        return _rivals.every_rival(self.schedule.problem, self._allowed, doubts=[])

    @cached_property
    def grant(self) -> _grant.Grant | None:
        """The cheapest 5G grant found, or None."""
        return _grant.find(self.schedule, self.link, self._allowed)[0]

    @property
    def dbm(self) -> tuple[float, ...] | None:
        """Each round's transmit power, or -inf if it is silent; None without a link budget."""
        watts = self.link.watts
        return tuple(wording.dbm(power, watts) for power in self.schedule.powers) if watts else None

    @property
    def joules(self) -> float | None:
        """The mean energy radiated for a message; None without a path_loss."""
        return self.link.joules and self.link.joules * self.schedule.radiated

    @property
    def battery_joules(self) -> float | None:
        """The same from the battery, which also feeds the amplifier's waste and the circuits."""
        return self.link.battery_joules and self.link.battery_joules * self.schedule.energy

    @property
    def coding_loss(self) -> float:
        """The real code's power margin in dB, which `dbm` and `joules` include; 0 if not set."""
        return self.link.coding_loss or 0.0

    def _parts(self) -> Iterator[str | Table]:
        """The report. The search for a grant starts only once the answer has been given out."""
        schedule, link = self.schedule, self.link
        yield self.headline
        yield report.rounds_table(schedule, link)
        yield _rivals.table(schedule, link, self.rivals)
        yield from (f"Caution: {text}" for text in self.cautions)
        yield from report.grant(schedule, link, self._allowed)
        yield report.summary(schedule, link)
        yield from report.assumptions(schedule, link)

    @numpy_defaults
    def __repr__(self) -> str:
        return "\n\n".join(map(str, self._parts()))


@numpy_defaults
def design(path: str | os.PathLike[str] | None = None, **parameters: Any) -> Design:
    """The best design found for a parameter file, or for values with units, which override it.

    Of a sweep, it takes the first combination that has a schedule. With none, it raises an
    `InfeasibleError`.

    >>> found = design(bits="32 bytes", latency=400, outage=1e-5, rounds=2, path_loss="110 dB")
    >>> found.schedule.blocklengths, f"{found.joules:.3g} J", found.dbm
    ((358, 42), '1.09e-07 J', None)
    """
    in_file = {} if path is None else read_parameters(path, complete=not parameters)
    given = with_overrides(in_file, parameters)
    return for_sweep(given, sweep(given))


def for_sweep(parameters: Mapping[str, Any], cases: Cases) -> Design:
    """The design for the `cases` that these parameters make, or an `InfeasibleError`."""
    link, schedule = first_feasible(cases, parameters, doubts=[])  # `described` finds them again
    values = combination(parameters, cases.index((link, schedule.problem)))
    shown = [f"{key}: {values[key]}" for key in swept_keys(parameters)]
    return described(schedule, link, allowed_rounds(cases), len(cases), shown)


def described(
    schedule: Schedule, link: Link, rounds: Sequence[int], swept: int = 0, shown: Sequence[str] = ()
) -> Design:
    """The best `schedule` among these numbers of `rounds`.

    If it is one of `swept` problems, `shown` holds its values of the keys that are swept.
    """
    found: list[str] = []
    _rivals.every_rival(schedule.problem, rounds, found)  # their doubts are the verdict's too
    headline = report.headline(schedule, link, rounds, found)
    if swept > len(rounds):
        which = f", which is {wording.series(shown)}" if shown else ""
        found.append(
            f"Your lists of values make a sweep of {swept:,} problems. This design is only for the "
            f"first combination that has a schedule{which}."
        )
    found += report.cautions(schedule, link) + report.beyond_qpsk(schedule)
    return Design(schedule, link, headline, list(dict.fromkeys(found)), tuple(rounds))
