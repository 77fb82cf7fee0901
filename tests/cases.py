"""The problems that the tests and the benchmark share."""

import csv
import math
from pathlib import Path

import numpy as np

import harq


def reference(name):
    with (Path(__file__).parent / "reference" / f"{name}.csv").open() as file:
        return list(csv.DictReader(file))


def optima():
    """(problem, energy, blocklengths, powers) for each row of optima.csv."""
    found = []
    for row in reference("optima"):
        energy, equal = float(row.pop("energy")), row.pop("equal_blocks") == "True"
        n, powers = ([float(x) for x in row.pop(key).split()] for key in ("blocklengths", "powers"))
        problem = harq.Problem(**{key: float(x) for key, x in row.items()}, equal_blocks=equal)
        found.append((problem, energy, n, powers))
    return found


def label(problem):
    fields = {name: getattr(problem, name) for name in problem.__slots__}
    plain = harq.Problem(bits=1, latency=1, rounds=1, outage=1e-15)
    return ",".join(f"{k}={v:g}" for k, v in fields.items() if v != getattr(plain, k))


def sample(seed, count, *, options=True, extreme=False, share=0.22):
    """Seeded problems from the working range, or from all that the limits allow.

    Each option is set in that `share` of them.
    """
    rng = np.random.default_rng(seed)

    def spread(low, high):
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    problems = []
    for _ in range(count):
        bits = round(spread(1, 1e6) if extreme else spread(8, 4000))
        ratio = spread(0.02, 1e4) if extreme else spread(0.5, 20)
        latency = min(math.ceil(bits * ratio), 10**7)
        rounds = round(spread(1, 32)) if extreme else int(rng.integers(1, 9))
        outage = spread(1e-15, 0.49) if extreme else spread(1e-9, 1e-2)
        choices = {
            "fixed_delay": round(latency / rounds * spread(0.01, 0.5), 1),
            "linear_delay": round(spread(0.005, 0.3), 3),
            "min_blocklength": math.ceil(latency / rounds * spread(0.03, 0.9)),
            "max_first_error": rng.choice([0.5, 0.5, 0.9, spread(outage / 10 + 1e-15, 0.5)]),
            "max_power": math.expm1(min(bits / latency, 50) + 0.02) * spread(1, 30),
            "equal_blocks": True,
        }
        chosen = {key: value for key, value in choices.items() if options and rng.random() < share}
        problems.append(
            harq.Problem(bits=bits, latency=latency, rounds=rounds, outage=outage, **chosen)
        )
    return problems
