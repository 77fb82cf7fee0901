"""`harq.simulate`: play the protocol packet by packet, without equation (1)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from harq.model import LN2, Array
from harq.problem import count, require
from harq.schedule import Schedule
from harq.table import Table

BATCH = 100_000  # packets in memory at once

Interval = tuple[float, float]


@dataclass(frozen=True, repr=False, slots=True)
class Simulation:
    """What `simulate` counted. The intervals are at 95 % confidence, or more."""

    packets: int
    errors: tuple[float, ...]
    """The share of packets still undecoded after each round."""
    error_intervals: tuple[Interval, ...]
    marginal_errors: tuple[float, ...]
    """The share short of B ln 2 after each round, had none stopped early: the paper's errors."""
    energy: float
    """The mean, in units of N0."""
    energy_interval: Interval
    latency: float
    """The mean, in channel uses, delays included."""
    latency_interval: Interval

    def _table(self) -> Table:
        names = [f"error after round {m + 1}" for m in range(len(self.errors))]
        low, high = zip(
            *self.error_intervals, self.energy_interval, self.latency_interval, strict=True
        )
        columns = {"quantity": [*names, "mean energy", "mean latency"]}
        values = {"estimate": [*self.errors, self.energy, self.latency], "from": low, "to": high}
        return Table({**columns, **values}, f"{self.packets:,} packets, 95 % confidence")

    def __repr__(self) -> str:
        return repr(self._table())

    def _repr_html_(self) -> str:
        return self._table()._repr_html_()


def simulate(schedule: Schedule, packets: int = 1_000_000, seed: int = 0) -> Simulation:
    """Send `packets`, each until its information density reaches B ln 2 or the rounds run out.

    >>> from harq import Problem, solve
    >>> run = simulate(solve(Problem(bits=256, latency=400, rounds=2, outage=1e-5)), seed=1)
    >>> round(run.errors[0], 2), round(run.energy)
    (0.12, 273)
    """
    require("schedule", schedule, Schedule)
    packets = count("packets", packets, 1e12)
    count("seed", seed, 2**128, low=0)
    rng = np.random.default_rng(int(seed))
    rounds = list(zip(schedule.blocklengths, schedule.powers, strict=True))
    failed, short = np.zeros((2, len(rounds)))
    for done in range(0, packets, BATCH):
        size = min(BATCH, packets - done)
        nats, waiting = np.zeros(size), np.ones(size, bool)
        for m, (n, power) in enumerate(rounds):
            nats += draw_nats(rng, n, power, size)
            below = nats < schedule.problem.bits * LN2
            waiting &= below
            failed[m] += np.count_nonzero(waiting)
            short[m] += np.count_nonzero(below)

    # Clopper and Pearson's limits, which hold even where no error was seen.
    low = np.where(failed > 0, betaincinv(np.maximum(failed, 1), packets - failed + 1, 0.025), 0)
    high = np.where(
        failed < packets, betaincinv(failed + 1, np.maximum(packets - failed, 1), 0.975), 1
    )
    errors = np.array([failed / packets, low, high])
    # A round is paid for by the packets that failed before it. Adding up the limits is cautious.
    sent = np.c_[np.ones(3), errors[:, :-1]]
    energy = (sent @ [n * power for n, power in rounds]).tolist()
    latency = (sent @ schedule.durations).tolist()
    return Simulation(
        packets=packets,
        errors=tuple(errors[0].tolist()),
        error_intervals=tuple(zip(low.tolist(), high.tolist(), strict=True)),
        marginal_errors=tuple((short / packets).tolist()),
        energy=energy[0],
        energy_interval=(energy[1], energy[2]),
        latency=latency[0],
        latency_interval=(latency[1], latency[2]),
    )


def draw_nats(rng: np.random.Generator, n: int, power: float, size: int) -> Array:
    """Samples of n ln(1+P) + n - P X / (2 (1+P)), the information density of one round.

    X is (Z + sqrt(2n / P))^2 plus a central chi-square. The square is expanded by hand, since
    at low power its largest term would cancel against n.
    """
    z = rng.standard_normal(size)
    noise = power * (n - (rng.chisquare(2 * n - 1, size) + z * z) / 2) - z * math.sqrt(
        2 * n * power
    )
    return n * math.log1p(power) + noise / (1 + power)
