"""Seeded 5G links, and the cheapest schedule by a search of every whole split."""

import itertools
import math
from dataclasses import replace

import numpy as np

import harq
from tests.radio import peers

FULL_RATES = {"qpsk": 2, "16qam": 4, "gaussian": 4}


def link(seed, *, hopping=False, equal=False, blind=False, most_blocks=14):
    """Two rounds on a 5G frame, or two to five that are `equal`. Half have circuits."""
    rng = np.random.default_rng([seed, hopping, equal, blind])

    def some(share, **fields):
        return fields if rng.random() < share else {}

    symbol, rounds = 12 * rng.choice([2, 4, 6, 8, 12, 16]), rng.integers(2, 6) if equal else 2
    radio = harq.Radio(
        block_step=symbol * rng.choice([1, 2]),
        modulation=str(rng.choice(["qpsk", "qpsk", *FULL_RATES])),
        crc_bits=16,
        hopping=hopping,
        antennas=rng.choice([1, 2, 4, 4, 8]),
        rician_factor=rng.choice([0, 0, 4] if hopping else [0, 0, 4, math.inf]),
        **({"missed_ack": 1} if blind else some(0.4, missed_ack=0.01, missed_nack=7e-4)),
        **some(0.7, pilots=symbol // rng.choice([1, 1, 2])),
        **some(0.5, circuit_power=10 ** rng.uniform(-1, 2), **some(0.5, idle_power=0)),
        **some(0.6, max_power_rise=rng.choice([1, 2, 2])),
    )
    blocks = rng.integers(2 * rounds + 1, most_blocks * rounds // 2 + 1)
    wait = symbol * rng.choice([0, 0, 0, 7] if blind else [5, 9, 14])
    room = (blocks * radio.block_step - rounds * radio.pilots) * FULL_RATES[radio.modulation]
    return harq.Problem(
        bits=min(max(round(room * 10 ** rng.uniform(-1.2, -0.2)), 32), 3000),
        latency=blocks * radio.block_step + rounds * wait,
        rounds=rounds,
        outage=10.0 ** -rng.integers(3, 6),
        fixed_delay=wait,
        equal_blocks=equal,
        radio=radio,
        **some(0.3, max_power=10 ** rng.uniform(0.5, 3)),
    )


def splits(problem):
    """Every whole split that meets the deadline. No linear delay."""
    step, rounds = problem.radio.block_step, problem.rounds
    room = problem.latency - peers.fixed_waits(problem).sum()
    lengths = range(step * (problem.radio.pilots // step + 1), int(room) + 1, step)
    if problem.equal_blocks:
        return [(n,) * rounds for n in lengths if n * rounds <= room]
    return [n for n in itertools.product(lengths, repeat=rounds) if sum(n) <= room]


def with_best_powers(problem, n, silence=True):
    """The least energy of one split: SLSQP from level and from rising powers, on a peer's model.

    With `silence`, it also tries each number of silent rounds at the end.
    """
    hops = problem.radio.hopping and problem.rounds > 1
    model = peers.by_decoder(problem) if hops else peers.by_trapezoid(problem)
    n, least = np.array(n, float), math.inf
    for live in range(1 if silence else len(n), len(n) + 1):

        def padded(_, powers, live=live):
            return model(n, np.r_[powers, np.full(len(n) - live, 1e-30)])

        first = replace(problem, rounds=live)
        level = peers.level_power(first, padded, n[:live])
        rises = [1] if live == 1 or problem.radio.missed_ack == 1 else [1, 4]
        for rise in rises if level < 40 else []:
            start = level + math.log(rise) * (np.arange(live) - live + 1.5) * (live > 1)
            least = min(least, peers.best_powers(first, padded, n[:live], start)[0])
    return least


def cheapest(problem):
    return min((with_best_powers(problem, n) for n in splits(problem)), default=math.inf)
