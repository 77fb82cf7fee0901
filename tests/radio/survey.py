"""How often the radio's solver misses, and how often it is proved: `python -m tests.radio.survey`.

It takes about half an hour on two cores.
"""

import math
import warnings
from dataclasses import replace
from multiprocessing import Pool
from unittest.mock import patch

import numpy as np
from scipy.stats import binomtest

import harq
from harq.accuracy import _radio_proof as proof
from harq.radio._room import room_of
from harq.radio.start import Start
from tests import cases
from tests.radio import every_split, hard_cases

MISS = 1.005
FIRST_UPLINK = 10_000  # problems from this seed on may have pilots, or a limit on the rise
SHORT_PROOF = proof.WORK // 20
SAMPLES = {  # each problem's kind, its seed, and whether it hops
    "one gain": [("hard", s, False) for s in (*range(1400), *range(10_000, 10_200))],
    "hopping": [("hard", s, True) for s in (*range(350), *range(10_000, 10_050))],
    "two blind repeats": [("blind", s, s % 6 == 0) for s in range(300, 540)],
    "equal rounds": [("equal", s, s % 10 < 2) for s in range(300, 460)],
}


def problem_of(kind, seed, hopping):
    if kind == "hard":
        return hard_cases.problem(seed, hopping, uplink=seed >= FIRST_UPLINK)
    kinds = {"equal": kind == "equal", "blind": kind == "blind" or seed % 2 == 0}
    return every_split.link(seed, hopping=hopping, **kinds, most_blocks=9 if hopping else 14)


def from_boxes(problem, boxes):
    """The energy that the solver's descent reaches from some of the boxes that a proof left."""
    room, starts = room_of(problem), []
    for least, most in boxes[np.unique(np.geomspace(1, len(boxes), 6).astype(int)) - 1]:
        blocks = np.sqrt(least[0] * most[0]).round()
        blocks = blocks if blocks @ room.weights <= room.budget else least[0]
        energies = np.minimum(most[1], 3 * least[1] + 1)
        starts.append(Start(blocks, np.minimum(energies / room.step / blocks, room.cap), 1))
    return hard_cases.from_starts(problem, starts)


def solved(case):
    """Its schedule or None, whether that came with a warning, and an easier problem's energy."""
    problem, seed = problem_of(*case), case[1]
    with warnings.catch_warnings(record=True, action="always") as warned:
        [schedule] = harq.solve_many([problem], progress=False)
    easier = list(hard_cases.easier(problem, seed).values())
    with warnings.catch_warnings(action="ignore"):
        return schedule, bool(warned), hard_cases.energy(easier[seed % len(easier)])


def challenged(case, schedule):
    """The least energy that other searches find, and the gap that a short proof leaves."""
    (kind, seed, hopping), problem, gap = case, problem_of(*case), None
    if kind != "hard":
        return every_split.cheapest(problem), gap
    least = hard_cases.from_random_starts(problem, seed, 6 if hopping else 10)
    if schedule and not hopping:
        with patch.object(proof, "WORK", SHORT_PROOF):
            bound, boxes = proof.prove(schedule, 0.01)
        assert bound <= least, case
        gap = schedule.energy / bound - 1 if bound else math.inf
        least = min(least, from_boxes(problem, boxes)) if len(boxes) else least
    return least, gap


def row(case):
    schedule, *rest = solved(case)
    return case, schedule, *rest, *challenged(case, schedule)


def report(name, rows):
    misses = []
    for case, schedule, warned, eased, least, _ in rows:
        energy = schedule.energy if schedule else math.inf
        ratio = max(energy / least if least < math.inf else 1, eased / energy if schedule else 1)
        if ratio > MISS:
            misses.append(ratio)
            print(case, cases.label(problem_of(*case)), f"{ratio:.3f}", "warned" * warned)
    low, high = binomtest(len(misses), len(rows)).proportion_ci()
    print(f"{name}: {sum(bool(r[1]) for r in rows)} of {len(rows)} have a schedule, and")
    print(f"{sum(r[2] for r in rows)} warned. {len(misses)} missed ({low:.2%} to {high:.2%}),")
    print(f"the worst by {max(misses, default=1) - 1:.1%}.")
    for rounds in range(2, 5):
        if gaps := [r[5] for r in rows if r[5] is not None and r[1].problem.rounds == rounds]:
            print(f"{rounds} rounds: {sum(gap <= 0.01 for gap in gaps)} of {len(gaps)} proved.")


def full_proof(case):
    """The gap for a problem with so many rounds; or for the best of a link with a 5G frame."""
    rounds, seed = case
    problem = problem_of("hard", FIRST_UPLINK * (seed % 2) + seed, False)
    if rounds == "frame":
        problem = replace(every_split.link(seed, most_blocks=40), equal_blocks=False)
    tried = [replace(problem, rounds=m) for m in ([1, 2, 3] if rounds == "frame" else [rounds])]
    if found := list(filter(None, harq.solve_many(tried, progress=False))):
        best = min(found, key=lambda schedule: schedule.energy)
        return best.energy / max(harq.lower_bound(best.problem, 0.01), 1e-300) - 1


def report_proofs(pool):
    for rounds, count in (1, 50), (2, 100), ("frame", 100), (3, 20), (4, 10):
        gaps = [gap for gap in pool.map(full_proof, [(rounds, s) for s in range(count)], 1) if gap]
        print(f"{rounds}: {sum(gap <= 0.01 for gap in gaps)} of {len(gaps)} proved to 1 %;")
        print(
            f"the median gap is {np.median(gaps):.1%}, and the worst {max(gaps):.1%}.", flush=True
        )


def main():
    with Pool() as pool:
        for name, sample in SAMPLES.items():
            report(name, pool.map(row, sample, 1))
        report_proofs(pool)


if __name__ == "__main__":
    main()
