"""Seeded problems on which the radio's energy has rival minima, and two ways to catch a miss."""

import math
from dataclasses import replace

import numpy as np

import harq
from harq.radio import _minima, search
from harq.radio._room import room_of
from harq.radio.feasibility import shortfall
from harq.radio.start import Start

FULL_RATES = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6}


def problem(seed, hopping, uplink=False):
    """48 to 3,000 bits in two to four rounds, mostly in fading and with a constellation.

    Half have misread NACKs, and half have a cap within 9 dB of what equal rounds would need. On an
    `uplink`, most have pilots, and most have a limit on the rise of the power.
    """
    rng = np.random.default_rng([seed, hopping])

    def spread(low, high):
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    def some(share, **fields):
        return fields if rng.random() < share else {}

    bits, rounds, outage = round(spread(48, 3000)), int(rng.integers(2, 5)), spread(1e-7, 3e-3)
    modulation = str(rng.choice(["gaussian", "gaussian", "qpsk", *FULL_RATES]))
    symbols = (bits + 16) * spread(0.4, 5)
    if modulation != "gaussian":
        symbols = (bits + 16) * spread(1.1, 6) / FULL_RATES[modulation]
    steps = [step for step in (2, 4, 6, 12, 24, 48) if 1.5 * step * rounds < symbols]
    radio = harq.Radio(
        modulation=modulation,
        hopping=hopping,
        antennas=rng.choice([1, 1, 2, 2, 4]),
        rician_factor=rng.choice([0, 0, 3, 10] if hopping else [0, 0, 3, 10, math.inf]),
        **some(0.5, crc_bits=16),
        **some(0.5, missed_nack=spread(1e-6, 3e-3), missed_ack=0.01),
        **some(0.3, circuit_power=spread(0.05, 10)),
        **some(0.25, code_spread=rng.uniform(1, 3)),
        **some(0.3, block_step=rng.choice(steps or [1])),
    )
    if uplink:
        pilots = some(0.7, pilots=math.ceil(symbols / rounds * spread(0.02, 0.3)))
        radio = replace(radio, **pilots, **some(0.7, max_power_rise=rng.choice([1, 2, 2, 4, 6.3])))
        symbols += rounds * radio.pilots
    options = {
        **some(0.5, fixed_delay=round(symbols * spread(0.01, 0.2))),
        **some(0.08, linear_delay=spread(0.01, 0.1)),
        **some(0.08, equal_blocks=True),
        **some(0.08, min_blocklength=math.ceil(symbols / rounds * spread(0.1, 0.8))),
        **some(0.08, max_first_error=rng.choice([0.1, 0.5, 0.9])),
    }
    waits = rounds * (options.get("fixed_delay", 0) + options.get("linear_delay", 0) * symbols)
    latency = math.ceil(symbols + waits)
    found = harq.Problem(
        bits=bits, latency=latency, rounds=rounds, outage=outage, radio=radio, **options
    )
    if rng.random() < 0.5:
        sure = replace(found, radio=replace(radio, missed_nack=0), max_first_error=1)
        needed = level(sure, np.full(rounds, symbols // rounds), np.ones(rounds))
        found = replace(found, max_power=float(f"{needed * spread(1, 8):.3g}"))
    return found


def with_pilots(seed):
    """Three to eight rounds, whose pilots take so much that some may not be worth sending."""
    rng = np.random.default_rng(seed)

    def some(share, **fields):
        return fields if rng.random() < share else {}

    rounds, bits = int(rng.integers(3, 9)), int(rng.choice([128, 256, 512]))
    latency = round(bits * rng.uniform(1.2, 3))
    radio = harq.Radio(
        pilots=round(latency / rounds * rng.uniform(0.05, 0.45)),
        **some(0.3, rician_factor=rng.choice([0, 10]), antennas=rng.choice([2, 4])),
        **some(0.3, modulation="qpsk", crc_bits=16),
        **some(0.25, missed_ack=0.01, missed_nack=1e-4),
        **some(0.25, circuit_power=rng.uniform(0.05, 1)),
        **some(0.25, max_power_rise=2),
        **some(0.25, block_step=rng.choice([2, 4, 12])),
    )
    return harq.Problem(
        bits=bits,
        latency=latency,
        rounds=rounds,
        outage=10 ** rng.uniform(-6, -3),
        radio=radio,
        **some(0.25, fixed_delay=round(latency / rounds * 0.1)),
        **some(0.12, linear_delay=0.02),
        **some(0.1, equal_blocks=True),
    )


def level(problem, n, shape):
    """Roughly the least factor on the powers `shape` that meets the targets, up to 1e12."""
    low, high = -8, 28
    for _ in range(8):
        middle = (low + high) / 2
        powers = np.minimum(math.exp(middle) * shape, problem.max_power)
        low, high = (low, middle) if shortfall(problem, n, powers) <= 1 else (middle, high)
    return math.exp(high)


def easier(problem, seed):
    """Each way to ease a problem, by a seeded amount."""
    rng, radio = np.random.default_rng(seed), problem.radio
    found = {
        "latency": replace(problem, latency=math.ceil(problem.latency * rng.uniform(1, 1.15))),
        "outage": replace(problem, outage=problem.outage * rng.uniform(1, 2)),
        "bits": replace(problem, bits=math.floor(problem.bits * rng.uniform(0.93, 1))),
    }
    if problem.max_power < math.inf:
        found["max_power"] = replace(problem, max_power=problem.max_power * rng.uniform(1, 2))
    if divisors := [step for step in range(1, radio.block_step) if radio.block_step % step == 0]:
        finer = replace(radio, block_step=rng.choice(divisors))
        found["block_step"] = replace(problem, radio=finer)
    if radio.max_power_rise < math.inf:
        freer = replace(radio, max_power_rise=radio.max_power_rise * rng.uniform(1, 2))
        found["max_power_rise"] = replace(problem, radio=freer)
    return found


def energy(problem):
    """The solver's, or infinity if it refuses."""
    [schedule] = harq.solve_many([problem], progress=False)
    assert not (schedule and schedule.violations)
    return schedule.energy if schedule else math.inf


def from_random_starts(problem, seed, count):
    """The energy that the solver's descent and rounding reach from random starts, not its own."""
    rng, room, rounds = np.random.default_rng(seed), room_of(problem), problem.rounds
    if room.spare < 0:
        return math.inf
    starts, steepest = [], min(math.log(problem.radio.max_power_rise), 2)
    for _ in range(count):
        shares = rng.dirichlet(np.full(rounds, rng.choice([0.5, 2, 10])))
        if rng.random() < 0.5:
            shares = np.sort(shares)[::-1]
        blocks = room.filled(room.fewest + shares * room.spare // room.weights, 0)
        shape = np.exp(rng.uniform(0, steepest, rounds).cumsum() * rng.choice([0.1, 1]))
        powers = np.minimum(level(problem, room.step * blocks, shape) * shape, room.cap)
        starts.append(Start(blocks, powers, rounds))
    return from_starts(problem, starts)


def from_starts(problem, starts):
    found, _ = _minima.minima(problem, problem.radio._decoder(problem.bits, problem.rounds), starts)
    best = search._best_whole(found)
    return best.energy if best else math.inf
