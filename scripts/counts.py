"""`make counts`: the tables of notebooks 11 and 14, which simulate a loss of 1e-5 with the 5G code.

Each design climbs to the first margin that is confirmed. For notebook 11, the cheapest one and one
shot are then simulated again on a seed that had no part in that choice. `FURTHER` lists its second
table. For notebook 14, the batches are those that `harq ldpc` would send.
"""

import itertools
import multiprocessing
import os
import signal
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import harq
from harq import ldpc
from harq.accuracy.simulation import with_limits
from harq.cli.ldpc.ledger import Tally
from harq.cli.ldpc.plan import Trial
from harq.cli.ldpc.results import as_row
from harq.cli.running import NOTEBOOKS, run_command
from harq.cli.staging import staged
from harq.notebook._csv import write_csv

Row = dict[str, Any]

TABLE = NOTEBOOKS.parent / "figures" / "counts" / "designs.csv"
PROBLEM = harq.Problem(bits=256, latency=400, rounds=3, outage=1e-5)
SPREADS = 1.0, 1.4, 2.0, 2.8  # none, about the fit of notebook 11, and two wider ones
SEARCH_SEED, SEARCH_PACKETS = 1, 2_000_000
FRESH_SEED, FRESH_PACKETS = 2, 4_000_000
FURTHER_SEED = 3
FURTHER = [  # a design, the decoder's iterations, and the margins that enclose the target
    ("one shot", 100, (1.1, 1.3, 1.5, 1.7)),
    ("spread 2.8", 100, (0.0, 0.4)),
    ("spread 2.8", 20, (0.3,)),  # the search starts too high to show a margin that surely fails
]
FIRST_MARGIN, STEP = 0.5, 0.1  # dB
EXAMPLE = NOTEBOOKS.parent / "examples" / "5g.yaml"
UPLINK_MARGIN, UPLINK_STEP, UPLINK_PACKETS = 0.4, 1.2, 5_000_000  # in fading, a loss falls slowly
BATCH = 20_000  # packets
WORKERS = min(os.cpu_count() or 1, 8)  # each takes about 300 MB


def designs() -> Iterator[tuple[str, harq.Problem]]:
    yield "one shot", replace(PROBLEM, rounds=1)
    yield "ideal code", PROBLEM
    for spread in SPREADS:
        radio = harq.Radio(modulation="qpsk", crc_bits=16, code_spread=spread)
        yield f"spread {spread:g}", replace(PROBLEM, radio=radio)


def main() -> None:
    schedules = {name: rounded(harq.solve(problem)) for name, problem in designs()}
    rows, confirmed = [], {}
    with staged(TABLE.parent, guarded=False) as scratch, workers() as pool:  # git has the old
        for name, schedule in schedules.items():
            rows += climb(pool, name, schedule, FIRST_MARGIN, SEARCH_SEED, SEARCH_PACKETS)
            confirmed[name] = rows[-1]
        cheapest = min(confirmed, key=lambda name: confirmed[name]["energy"])
        for name in "one shot", cheapest:
            margin = confirmed[name]["margin_db"]
            rows += climb(pool, name, schedules[name], margin, FRESH_SEED, FRESH_PACKETS)
        further = [
            measure(pool, name, schedules[name], margin, FURTHER_SEED, SEARCH_PACKETS, iterations=n)
            for name, n, margins in FURTHER
            for margin in margins
        ]
        tables = {TABLE.name: rows, "iterations.csv": further, "uplink.csv": list(uplink(pool))}
        for file, table in tables.items():
            write_csv(scratch / file, [table[0].keys(), *(row.values() for row in table)])
    print("The tables are in figures/counts. Run make notebooks to show them.")


def uplink(pool: Executor) -> Iterator[Row]:
    """The rows of the example's schedules, with and without feedback and hopping."""
    plain, hopping = (harq.design(EXAMPLE, hopping=hops) for hops in (False, True))
    schedules = {"HARQ": plain.schedule, "HARQ with hopping": hopping.schedule}
    for name, schedule in (schedules | plain.rivals).items():
        if not schedule or name == "equal blocks":
            continue
        for margin in itertools.count(UPLINK_MARGIN, UPLINK_STEP):
            trial = Trial(schedule, plain.link, round(margin, 3), ldpc.VERSIONS, UPLINK_PACKETS)
            tally = tallied(pool, trial)
            print(f"{name}, {margin:g} dB: lost {tally.losses} of {tally.packets:,}", flush=True)
            yield as_row(tally) | {"design": name}
            if tally.confirmed:
                break


def tallied(pool: Executor, trial: Trial) -> Tally:
    with TemporaryDirectory() as folder:
        tally = Tally(trial, Path(folder))
        while not tally.done:
            wave = [
                i for i in range(tally.batches, tally.batches + WORKERS) if trial.batch_size(i) > 0
            ]
            for index, job in [(i, pool.submit(ldpc.send, **trial.batch(i))) for i in wave]:
                counts = job.result()
                tally.record(index, counts.failures, counts.sent, counts.undetected)
    return tally


def workers() -> Executor:
    """Processes that leave Ctrl-C to their parent."""
    spawn = multiprocessing.get_context("spawn")
    return ProcessPoolExecutor(WORKERS, spawn, signal.signal, (signal.SIGINT, signal.SIG_IGN))


def rounded(schedule: harq.Schedule) -> harq.Schedule:
    """The solver's last digits vary with the processor, and the counts must not."""
    return harq.evaluate(schedule.problem, schedule.blocklengths, np.round(schedule.powers, 3))


def climb(
    pool: Executor, name: str, schedule: harq.Schedule, margin: float, seed: int, packets: int
) -> list[Row]:
    """A row for each margin from this one up. The last is the first that is confirmed."""
    rows = [measure(pool, name, schedule, margin, seed, packets)]
    while not confirms(rows[-1]["failures"][-1], packets):
        margin = round(margin + STEP, 3)
        rows.append(measure(pool, name, schedule, margin, seed, packets))
    return rows


def measure(
    pool: Executor,
    name: str,
    schedule: harq.Schedule,
    margin: float,
    seed: int,
    packets: int,
    **decoder: Any,
) -> Row:
    """One row. Any setting of the `decoder` goes to `send`, and gets a column at the end."""
    send = partial(ldpc.send, schedule, BATCH, margin, progress=False, **decoder)
    batches = count(pool, send, seed, packets)
    failures = np.sum([batch.failures for batch in batches], 0)
    print(f"{name}, {margin:g} dB: lost {failures[-1]} of {BATCH * len(batches):,}", flush=True)
    return {
        "design": name,
        "blocklengths": schedule.blocklengths,
        "powers": schedule.powers,
        "seed": seed,
        "margin_db": margin,
        "packets": BATCH * len(batches),
        "failures": tuple(failures.tolist()),
        "undetected": sum(batch.undetected for batch in batches),
        "energy": round(float(np.mean([batch.energy for batch in batches])), 2),
        **decoder,
    }


def count(pool: Executor, send: partial[ldpc.Counts], seed: int, packets: int) -> list[ldpc.Counts]:
    """Batches in order, until all the packets are sent or too many are lost to confirm."""
    seeds = ((seed, index) for index in range(packets // BATCH))
    batches, lost = [], 0
    while wave := list(itertools.islice(seeds, WORKERS)):
        for batch in pool.map(send, wave):
            batches.append(batch)
            lost += batch.failures[-1]
            if not confirms(lost, packets):
                return batches
    return batches


def confirms(lost: int, packets: int) -> bool:
    """Whether the upper end of the 95 % interval is below the target."""
    return bool(with_limits(np.array(lost), packets)[2] < PROBLEM.outage)


if __name__ == "__main__":
    run_command(main)
