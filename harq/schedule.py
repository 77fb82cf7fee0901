"""A schedule of blocklengths and powers, with what it achieves: every solver's answer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from harq._seam import PAPERS_RADIO
from harq.model import Array, non_negative, numpy_defaults, round_energies
from harq.problem import MAX_POWER, Problem, count, require
from harq.table import Table


@dataclass(frozen=True, repr=False, slots=True)
class Schedule:
    """One blocklength, linear SNR and error for each round; made by `solve` or `evaluate`."""

    problem: Problem
    """What it was made for."""
    blocklengths: tuple[int, ...]
    """The symbols of each round."""
    powers: tuple[float, ...]
    """The linear SNR of each round."""
    errors: tuple[float, ...]
    """The chance of no delivery after each round. The last is the loss."""
    energy: float
    """The mean energy (2), in units of N0."""

    @property
    @numpy_defaults
    def sent(self) -> tuple[float, ...]:
        """The chance that each round is sent."""
        n, powers = np.array([self.blocklengths, self.powers])
        _, sent = self.problem._radio.chances(self.problem.bits, n, powers)
        return tuple(sent.tolist())

    @property
    @numpy_defaults
    def costs(self) -> tuple[float, ...]:
        """The energy of each round, if it is sent."""
        n, powers = np.array([self.blocklengths, self.powers])
        return tuple(self.problem._radio.costs(n, powers, _waits(self.problem, n)).tolist())

    @property
    @numpy_defaults
    def radiated(self) -> float:
        """The part of the mean energy that goes on the air."""
        return float((np.multiply(self.blocklengths, self.powers) * self.sent).sum())

    @property
    def latency(self) -> float:
        """The worst case: the channel uses taken when every round is sent, delays included."""
        return float(f"{math.fsum(self.durations):.13g}")  # 400, not 400.00000000000006

    @property
    def mean_latency(self) -> float:
        """The mean channel uses until the exchange ends, which `simulate` calls its `latency`."""
        return math.fsum(p * time for p, time in zip(self.sent, self.durations, strict=True))

    @property
    def durations(self) -> tuple[float, ...]:
        """The channel uses that each round takes, with the delay after it."""
        n = np.array(self.blocklengths, float)
        return tuple((n + _waits(self.problem, n)).tolist())

    @property
    def violations(self) -> tuple[str, ...]:
        """The names of the constraints that it breaks: none if it is feasible."""
        return tuple(self._excesses())

    def _excesses(self) -> dict[str, float]:
        """How far it is beyond each limit that it breaks, in the unit of that limit."""
        problem, n = self.problem, self.blocklengths
        excesses = {
            "latency": self.latency - problem.latency,
            "outage": self.errors[-1] - problem.outage,
            "min_blocklength": problem.min_blocklength - min(n),
            "max_first_error": self.errors[0] - problem.max_first_error,
            "max_power": max(self.powers) - problem.max_power,
            "equal_blocks": max(n) - min(n) if problem.equal_blocks else 0,
            **problem._radio._excesses(n, self.powers),
        }
        return {name: excess for name, excess in excesses.items() if excess > 0}

    @numpy_defaults
    def table(self, watts: float | None = None) -> Table:
        """The rounds as a table; with dBm, given the `watts` that an SNR of 1 takes."""
        n, powers, errors = map(np.array, (self.blocklengths, self.powers, self.errors))
        shares = np.multiply(self.costs, self.sent) / (self.energy or 1)
        title = (
            f"{self.problem.bits} bits, energy {self.energy:.6g} N0, "
            f"latency {self.latency:.10g} of {self.problem.latency}"
        )
        if broken := [f"{name} by {excess:.3g}" for name, excess in self._excesses().items()]:
            title += f"; breaks {', '.join(broken)}"
        units = {"power (dB)": 1.0} | ({"transmit (dBm)": 1000 * watts} if watts else {})
        return Table(
            {
                "round": range(1, len(n) + 1),
                "blocklength": self.blocklengths,
                "power": [f"{p:.4g}" for p in powers],
                **{
                    name: [f"{10 * math.log10(p * unit):.2f}" if p else "silent" for p in powers]
                    for name, unit in units.items()
                },
                "error": [f"{error:.3g}" for error in errors],
                "energy share": [f"{share:.1%}" for share in shares],
            },
            title,
        )

    def __repr__(self) -> str:
        return repr(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()


@numpy_defaults
def evaluate(problem: Problem, blocklengths: ArrayLike, powers: ArrayLike) -> Schedule:
    """The `Schedule` of your own choice, feasible or not: see its `violations`.

    >>> problem = Problem(bits=256, latency=400, rounds=2, outage=1e-5)
    >>> evaluate(problem, [300, 100], [0.9, 0.9])
    256 bits, energy 283.72 N0, latency 400 of 400
    round  blocklength  power  power (dB)     error  energy share
        1          300    0.9       -0.46     0.152         95.2%
        2          100    0.9       -0.46  1.56e-06          4.8%
    """
    require("problem", problem, Problem)
    n, power = non_negative("blocklengths", blocklengths), non_negative("powers", powers)
    if not n.shape == power.shape == (problem.rounds,):
        raise ValueError(
            f"{n.size} blocklengths and {power.size} powers for rounds={problem.rounds}: "
            "give two flat lists with one entry a round"
        )
    n = np.array([count("blocklength", length, 1e15) for length in n], float)
    errors, sent = problem._radio.chances(problem.bits, n, power)
    energy = (problem._radio.costs(n, power, _waits(problem, n)) * sent).sum()
    lengths = tuple(map(int, n))
    return Schedule(problem, lengths, tuple(power.tolist()), tuple(errors.tolist()), float(energy))


def _waits(problem: Problem, n: Array) -> Array:
    """D of (3), after each round."""
    fixed = problem._radio.fixed_waits(problem.fixed_delay, problem.rounds)
    return fixed + problem.linear_delay * n.cumsum()


def from_rates(problems: Sequence[Problem], n: Array, rates: Array) -> list[Schedule]:
    """The answers of a method for Problem 1, from a row of `n` and `rates` for each problem."""
    caps = np.array([[min(problem.max_power, MAX_POWER)] for problem in problems])
    # A round at the cap gets the cap itself, not what the logarithm's rounding makes of it.
    powers = np.where(rates < np.log1p(caps), np.minimum(np.expm1(rates), caps), caps)
    errors, _ = PAPERS_RADIO.chances(np.array([[p.bits] for p in problems]), n, powers)
    energies = round_energies(n, powers, errors).sum(1)
    columns = (map(tuple, values.tolist()) for values in (n.astype(int), powers, errors))
    return list(map(Schedule, problems, *columns, energies.tolist()))
