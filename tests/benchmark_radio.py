"""A part of `make bench`: the radio's solver, and the link designer's redraw."""

import time
import tracemalloc
from dataclasses import replace

import numpy as np

import harq
from harq.designer import design
from harq.designer.panel import Panel
from harq.parameters.link import Link
from tests import cases
from tests.benchmark import BASE, compare, table, timed
from tests.radio import peers as radio_peers

SOLVERS = {"auto": harq.solve, "SLSQP from ten starts": radio_peers.ten_starts}
RADIOS = {
    "circuits": harq.Radio(circuit_power=2),
    "lossy feedback": harq.Radio(missed_nack=1e-3, missed_ack=1e-2),
    "fading": harq.Radio(rician_factor=10, antennas=2),
    "all, in blocks of 12": harq.Radio(
        circuit_power=2, missed_nack=1e-3, missed_ack=1e-2, rician_factor=10, antennas=2,
        block_step=12,
    ),
}  # fmt: skip


def beyond_the_range():
    """A random sample, stretched in turn to tiny messages, huge ones and many rounds."""

    def scaled(problem, bits):
        latency = round(problem.latency * bits / problem.bits)
        return replace(
            problem, bits=bits, latency=latency, radio=replace(problem.radio, block_step=1)
        )

    def longer(problem, rounds):
        step = max(problem.radio.block_step * problem.rounds // rounds, 1)
        return replace(problem, rounds=rounds, radio=replace(problem.radio, block_step=step))

    sample = cases.radio_sample(1, 10, share=0)
    return {
        "16 bits": [scaled(problem, 16) for problem in sample],
        "20,000 bits": [scaled(problem, 20_000) for problem in sample],
        "eight rounds": [longer(problem, 8) for problem in sample],
    }


def growth(title, problems):
    def row(name, problem):
        times = (
            timed(harq.solve, replace(problem, radio=r), repeats=2)[0] for r in RADIOS.values()
        )
        return [f"{name:,}", *(f"{1e3 * seconds:,.1f}" for seconds in times)]

    table(
        f"A radio: growth with {title} (ms)", [title, *RADIOS], (row(*x) for x in problems.items())
    )


def coded():
    """Each problem beside its twin, whose radio has only the fields of the reference optima."""
    ideal_code = dict(
        modulation="gaussian", crc_bits=0, code_spread=1, idle_power=None, final_delay=None
    )

    def row(name, problems):
        problems = [problem for problem in problems if harq.radio.feasible(problem)]
        twins = [replace(p, radio=replace(p.radio, **ideal_code)) for p in problems]
        pairs = zip(problems, twins, strict=True)
        times = np.array([[timed(harq.radio.minimise, p)[0] for p in pair] for pair in pairs])
        ours, plain = np.exp(np.log(times).mean(0))
        worst = np.max(times[:, 0] / times[:, 1])
        return [name, len(times), f"{1e3 * ours:.1f}", f"{ours / plain:.1f}x", f"{worst:.1f}x"]

    samples = {
        "the reference optima": [known.problem for known, _ in cases.radio_schedules("coded")],
        "a random sample": cases.coded_sample(0, 30, share=0),
    }
    header = ["sample", "problems", "time (ms)", "against its twin", "worst"]
    table("A radio with a real code", header, (row(*sample) for sample in samples.items()))


def hopping():
    solvers = {"auto": harq.solve, "SLSQP from five starts": radio_peers.five_starts}
    schedules, known = zip(*cases.radio_schedules("hopping"), strict=True)
    problems = [schedule.problem for schedule in schedules]
    compare("Hopping: the reference optima", problems, solvers, known, repeats=1)

    def row(rounds, bits):
        radio = harq.Radio(rician_factor=0, hopping=True)
        problem = replace(BASE, bits=bits, latency=2 * bits, rounds=rounds, radio=radio)
        even = [2 * bits // rounds] * rounds, [1] * rounds
        evaluation, _ = timed(harq.evaluate, problem, *even, repeats=5)
        seconds, schedule = timed(harq.solve, problem, repeats=1)
        solved = f"{seconds:.2f}" if schedule else "refused"
        return [rounds, f"{bits:,}", f"{1e3 * evaluation:.1f}", solved]

    sizes = [*((m, 256) for m in (2, 3, 4, 8, 12, 32)), (3, 10**4), (3, 10**6)]
    header = ["rounds", "bits", "evaluate (ms)", "solve (s)"]
    table("Hopping: growth", header, (row(*size) for size in sizes))


def pilots():
    def without(problem):
        return replace(problem, radio=replace(problem.radio, pilots=0, max_power_rise=np.inf))

    pairs = [(problem, without(problem)) for problem, _ in cases.radio_optima("pilots")]
    times = np.array(
        [[timed(harq.radio.minimise, p, repeats=2)[0] for p in pair] for pair in pairs]
    )
    ratios = times[:, 0] / times[:, 1]
    row = [len(pairs), f"{np.median(ratios):.1f}x", f"{ratios.max():.1f}x"]
    table("Pilots or a limited rise", ["problems", "time against none, median", "worst"], [row])


def memory():
    def row(size):
        base = replace(BASE, rounds=2, radio=RADIOS["fading"])
        sweep = [replace(base, bits=200 + k) for k in range(size)]
        tracemalloc.start()
        harq.solve_many(sweep, progress=False)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return [f"{size:,}", f"{peak / 1e6:.1f}"]

    table("A radio: a sweep over bits", ["problems", "peak memory (MB)"], map(row, (100, 1000)))


def redraws():
    """Every position of some sliders in turn, starting from the example link."""
    start = replace(BASE, fixed_delay=20)

    def row(name, keys):
        panel = Panel(Link(400e3, 110, 5), start, range(1, 9))
        said, times = [], []
        panel.answer.observe(lambda _: said.append(time.perf_counter()), "value")
        for slider in (panel.sliders[key] for key in keys):
            home = slider.index
            for index in [*range(home), *range(home + 1, len(slider.options)), home]:
                design.KNOWN.clear()  # or a position seen before would be free
                said.clear()  # a time from an earlier move is no measurement
                began = time.perf_counter()
                slider.index = index
                if panel.schedule:
                    times.append([said[-1] - began, time.perf_counter() - began])
        answer, whole = np.array(times).T
        figures = np.median(answer), np.median(whole), *np.percentile(whole, [90, 100])
        return [name, len(whole), *(f"{seconds:.2f}" for seconds in figures)]

    groups = {
        "message, deadline, loss and wait": ["bits", "latency", "outage", "fixed_delay"],
        "power cap": ["max_power"],
        "the radio's": ["circuit_power", "missed_nack", "rician_factor", "antennas"],
    }
    header = [
        "sliders",
        "moves",
        "answer, median (s)",
        "redraw, median",
        "90th percentile",
        "worst",
    ]
    table("The link designer", header, (row(*group) for group in groups.items()))


def curve():
    problem = harq.design("examples/5g.yaml", latency="10 ms", rounds=1).schedule.problem
    answer, best = timed(design.best, problem, range(1, 9), repeats=1)
    seconds, _ = timed(design.explore, problem, range(1, 9), best, repeats=1)
    row = [f"{answer:.1f}", f"{seconds / answer:.2f}x"]
    table("The 5G example within 10 ms", ["answer (s)", "the curve against it"], [row])


def main():
    problems, known = zip(*cases.radio_optima(), strict=True)
    compare("A radio: the reference optima", problems, SOLVERS, known, repeats=1)
    compare("A radio: a random sample", cases.radio_sample(0, 30, share=0), SOLVERS, repeats=1)
    for name, sample in beyond_the_range().items():
        compare(f"A radio: {name}", sample, SOLVERS, repeats=1)
    growth("rounds", {m: replace(BASE, rounds=m) for m in (1, 2, 3, 5, 8, 16)})
    growth("bits", {b: replace(BASE, bits=b, latency=2 * b) for b in (64, 500, 2000, 100_000)})
    coded()
    hopping()
    pilots()
    memory()
    redraws()
    curve()


if __name__ == "__main__":
    main()
