"""The problems that the tests and the benchmark share."""

import csv
import math
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

import harq
from harq.radio.model import FIELDS as RADIO_FIELDS


def reference(name):
    with (Path(__file__).parent / "reference" / f"{name}.csv").open() as file:
        return list(csv.DictReader(file))


def older_processor():
    """The environment in which NumPy and OpenBLAS use none of this processor's newer features."""
    found = np.show_config("dicts")["SIMD Extensions"].get("found", [])
    return os.environ | {
        "OPENBLAS_CORETYPE": "Nehalem",
        "NPY_DISABLE_CPU_FEATURES": " ".join(found),
    }


def optima():
    """(problem, energy, blocklengths, powers) for each row of optima.csv."""
    found = []
    for row in reference("optima"):
        energy, equal = float(row.pop("energy")), row.pop("equal_blocks") == "True"
        n, powers = ([float(x) for x in row.pop(key).split()] for key in ("blocklengths", "powers"))
        problem = harq.Problem(**{key: float(x) for key, x in row.items()}, equal_blocks=equal)
        found.append((problem, energy, n, powers))
    return found


def radio_optima(name="radio"):
    """(problem, energy) for each row of radio.csv, coded.csv or hopping.csv."""
    return [(schedule.problem, energy) for schedule, energy in radio_schedules(name)]


def radio_schedules(name):
    """The same, with the row's own schedule in place of its problem."""
    found = []
    for row in reference(name):
        n, powers = ([float(x) for x in row.pop(key).split()] for key in ("blocklengths", "powers"))
        words = {"modulation": row.pop("modulation", "gaussian")}
        if row.pop("hopping", "") == "True":
            words["hopping"] = True
        numbers = {key: float(text) for key, text in row.items() if text}
        radio = {key: numbers.pop(key) for key in RADIO_FIELDS if key in numbers}
        energy = numbers.pop("energy")
        problem = harq.Problem(**numbers, radio=harq.Radio(**radio, **words))
        found.append((harq.evaluate(problem, n, powers), energy))
    return found


def label(problem):
    plain = harq.Problem(bits=1, latency=1, rounds=1, outage=1e-15)
    fields = {name: getattr(problem, name) for name in problem.__slots__ if name != "radio"}
    changes = {name: x for name, x in fields.items() if x != getattr(plain, name)}
    changes |= problem.radio.changes if problem.radio else {}
    return ",".join(
        f"{name}={x if isinstance(x, str) else format(x, 'g')}" for name, x in changes.items()
    )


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


def radio_sample(seed, count, *, extreme=False, share=0.2):
    """Seeded problems with a radio, each of whose fields is set in about half of them."""
    rng = np.random.default_rng(seed)

    def spread(low, high):
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    problems = []
    for problem in sample(seed + 1000, 4 * count, extreme=extreme, share=share):
        if not (extreme or (64 <= problem.bits <= 2000 and problem.rounds <= 5)):
            continue
        choices = {
            "circuit_power": spread(1e-6, 1e9) if extreme else spread(0.03, 100),
            "missed_nack": spread(1e-9, 0.9) if extreme else spread(1e-5, 3e-2),
            "missed_ack": spread(1e-9, 0.9) if extreme else spread(1e-3, 0.1),
            "rician_factor": rng.choice([0, spread(1e-6, 1e12) if extreme else spread(0.5, 100)]),
            "antennas": round(spread(2, 1024 if extreme else 8)),
            "block_step": math.ceil(problem.latency / problem.rounds * spread(0.01, 0.5)),
        }
        radio = harq.Radio(**{key: x for key, x in choices.items() if rng.random() < 0.5})
        cap = problem.max_power * (spread(1, 1e4) if radio.rician_factor < math.inf else 1)
        if radio.changes:
            problems.append(replace(problem, radio=radio, max_power=cap))
    return problems[:count]


def coded_sample(seed, count, *, extreme=False, share=0.2):
    """`radio_sample`, with a modulation, a CRC, a spread, sleep and a last wait in some."""
    rng, problems = np.random.default_rng(seed), []
    full_rates = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}
    for problem in radio_sample(seed, count, extreme=extreme, share=share):
        able = [name for name, full in full_rates.items() if full * problem.latency > problem.bits]
        choices = {
            "crc_bits": rng.choice([6, 16, 24]),
            "code_spread": rng.uniform(1, 100 if extreme else 3),
            "idle_power": problem.radio.circuit_power * rng.uniform(0, 0.5),
            "final_delay": problem.latency * rng.uniform(0, 0.1),
        }
        chosen = {key: x for key, x in choices.items() if rng.random() < 0.5}
        chosen["modulation"] = str(rng.choice([*able[:2] * 2, *able[2:], "gaussian"]))
        if rng.random() < 0.1:
            chosen["missed_ack"] = 1
        problems.append(replace(problem, radio=replace(problem.radio, **chosen)))
    return problems


def hopping_sample(seed, count, *, extreme=False, share=0.2):
    """`coded_sample`, with two rounds or more, in fading, and with a gain for each round."""
    rng, problems = np.random.default_rng(seed), []
    for problem in coded_sample(seed, 2 * count, extreme=extreme, share=share):
        factor, cap = problem.radio.rician_factor, problem.max_power
        if factor == math.inf:
            factor, cap = rng.choice([0, rng.uniform(0.5, 20)]), cap * 10 ** rng.uniform(0, 3)
        radio = replace(problem.radio, rician_factor=factor, hopping=True)
        if problem.rounds > 1:
            problems.append(replace(problem, radio=radio, max_power=cap))
    return problems[:count]
