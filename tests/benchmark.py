"""`make bench`: the solvers beside general optimisers, in one run on one thread."""

import statistics
import time
import tracemalloc
from dataclasses import replace

import numpy as np

import harq
from tests import cases, peers

SOLVERS = {
    "auto": harq.solve,
    "dp": lambda problem: harq.solve(problem, "dp"),
    "SLSQP and rounding": peers.slsqp,
    "Bonmin": peers.bonmin,
}
BASE = harq.Problem(bits=256, latency=400, rounds=4, outage=1e-5)


def timed(function, *arguments, repeats=3):
    """The least time of a few runs, and the result; None if the function raises."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        try:
            result = function(*arguments)
        except (RuntimeError, ValueError):
            result = None
        times.append(time.perf_counter() - start)
    return min(times), result


def table(title, header, rows):
    print(f"\n{title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def compare(title, problems, solvers, known=None, repeats=3):
    """Solvers take turns on each problem, so that a slow spell of the machine hits them alike."""
    runs = [[timed(solve, p, repeats=repeats) for solve in solvers.values()] for p in problems]
    times = np.array([[seconds for seconds, _ in run] for run in runs])
    energies = np.array(
        [[s.energy if s and not s.violations else np.nan for _, s in run] for run in runs]
    )
    excess = energies / (np.nanmin(energies, 1) if known is None else np.array(known))[:, None] - 1
    mean = np.exp(np.log(times).mean(0))
    header = ["solver", "time (ms)", "against auto", "worst excess", "cases over 1e-6", "failures"]
    rows = [
        [
            name,
            f"{1e3 * t:,.1f}",
            f"{t / mean[0]:,.0f}x",
            f"{np.nanmax(x):.0e}",
            np.sum(x > 1e-6),
            np.isnan(x).sum(),
        ]
        for name, t, x in zip(solvers, mean, excess.T, strict=True)
    ]
    table(f"{title} ({len(problems)} problems)", header, rows)


def growth(field, values):
    def row(value):
        problem = replace(BASE, **{field: value})
        return [
            f"{value:,}",
            *(f"{1e3 * timed(f, problem, repeats=2)[0]:,.1f}" for f in SOLVERS.values()),
        ]

    table(f"Growth with {field} (ms)", [field, *SOLVERS], map(row, values))


def sweeps(problems):
    def row(size):
        sweep = [
            replace(problems[k % len(problems)], outage=1e-5 * (1 + k / size)) for k in range(size)
        ]
        seconds, _ = timed(lambda: harq.solve_many(sweep, progress=False), repeats=1)
        peer = statistics.mean(
            timed(peers.slsqp, p, repeats=1)[0] for p in sweep[: 2 * len(problems)]
        )
        tracemalloc.start()
        harq.solve_many(sweep, progress=False)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return [
            f"{size:,}",
            f"{1e3 * seconds / size:.2f}",
            f"{peer * size / seconds:.0f}x",
            f"{peak / 1e6:.0f}",
        ]

    header = ["problems", "time each (ms)", "SLSQP against it", "peak memory (MB)"]
    table("Sweeps through solve_many", header, map(row, (1000, 10_000, 100_000)))


def mixed_options():
    """The problems that leave the short cut, beside a plain sample in the same run."""

    def row(name, problems):
        solved = harq.solve_many(problems, progress=False)
        feasible = [schedule.problem for schedule in solved if schedule]
        alone = 1e3 * np.array([timed(harq.solve, p, repeats=1)[0] for p in feasible])
        together, _ = timed(lambda: harq.solve_many(feasible, progress=False), repeats=1)
        times = *np.percentile(alone, [50, 99]), 1e3 * together / len(feasible)
        return [name, len(feasible), *(f"{time:.1f}" for time in times)]

    samples = {
        "default options": cases.sample(5, 512, options=False),
        "mixed options": cases.sample(5, 512, share=0.4),
    }
    header = ["sample", "feasible", "median (ms)", "99th percentile (ms)", "each in a sweep (ms)"]
    table("Mixed options", header, (row(*sample) for sample in samples.items()))


def literal_trellis():
    """The paper's algorithm on its default grids, under the paper's assumption."""
    rng = np.random.default_rng(13)

    def measure(bits, latency, rounds, outage):
        problem = harq.Problem(
            bits=bits, latency=latency, rounds=rounds, outage=outage, max_first_error=0.5
        )
        seconds, schedule = timed(harq.solve, problem, "viterbi", repeats=1)
        return seconds, 100 * (schedule.energy / harq.solve(problem).energy - 1)

    def accuracy(rounds):
        runs = []
        for bits in rng.integers(100, 501, 6).tolist():
            latency = int(rng.integers(bits, 1001))
            runs.append(measure(bits, latency, rounds, 10 ** rng.uniform(-7, -3)))
        seconds, excess = np.max(runs, axis=0)
        tight = [measure(500, latency, rounds, 1e-5)[1] for latency in (500, 300, 200)]
        return [rounds, f"{seconds:.1f}", *(f"{x:.2f}" for x in (excess, *tight))]

    header = ["rounds", "worst time (s)", "worst excess (%)"]
    header += [f"500 bits in {latency} (%)" for latency in (500, 300, 200)]
    table("The paper's algorithm: accuracy", header, map(accuracy, (2, 3, 4)))
    runs = {rounds: measure(256, 400, rounds, 1e-5) for rounds in (4, 5, 6, 8)}
    rows = [
        [rounds, f"{seconds:.1f}", f"{seconds / runs[4][0]:.1f}x", f"{excess:.2f}"]
        for rounds, (seconds, excess) in runs.items()
    ]
    header = ["rounds", "time (s)", "against four", "excess (%)"]
    table("The paper's algorithm: growth with rounds", header, rows)


def main():
    plain = [
        (p, energy)
        for p, energy, *_ in cases.optima()
        if p.rounds > 1
        and p == harq.Problem(bits=p.bits, latency=p.latency, rounds=p.rounds, outage=p.outage)
    ]
    problems, known = zip(*plain, strict=True)
    compare("The reference optima", problems, SOLVERS, known)
    sample = [p for p in cases.sample(0, 50, options=False) if p.rounds > 1]
    compare("A random sample", sample, SOLVERS, repeats=1)
    few = [replace(BASE, rounds=m) for m in (2, 3, 4)]
    compare(
        "Two to four rounds",
        few,
        {"auto": harq.solve, "differential evolution": peers.evolution},
        repeats=1,
    )
    growth("rounds", [2, 4, 8, 16])
    growth("latency", [200, 10**4, 10**6])
    sweeps(problems)
    mixed_options()
    literal_trellis()


if __name__ == "__main__":
    main()
