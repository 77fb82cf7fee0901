"""The parts of `make ldpc` that need no PyTorch: the plan, the channel, the ledger, the verdict."""

import math
import os
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import harq
from harq.notebook import measured
from harq.parameters.link import Link
from scripts.ldpc import chain, results
from scripts.ldpc.ledger import Ledger
from scripts.ldpc.plan import Plan, from_make
from tests.test_scripts import LINK, ROOT, rows

PROBLEM = harq.Problem(bits=256, latency=400, rounds=2, outage=1e-3)


@pytest.fixture
def plan(tmp_path):
    return Plan(harq.solve(PROBLEM), Link(), (0.0, 1.0, 2.0), 10_000, tmp_path)


@pytest.fixture
def asked(tmp_path, monkeypatch):
    def asked(text=LINK, **variables):
        (tmp_path / "link.yaml").write_text(text)
        given = {"PARAMS": tmp_path / "link.yaml", "OUT": tmp_path / "out", **variables}
        for name, value in given.items():
            monkeypatch.setenv(name, str(value))
        return from_make()

    return asked


def batch(lost):
    return [[100 + lost, lost], [250, 100 + lost], [0, 0]]


def test_the_defaults_and_the_schedule_of_make_design(asked):
    plan = asked(LINK + "fixed_delay: [500, 20]")
    assert plan.schedule == harq.best_rounds(replace(PROBLEM, outage=1e-5, fixed_delay=20))
    assert plan.margins == (0, 0.5, 1, 1.5, 2, 2.5, 3) and plan.packets == 2_000_000
    plan = asked(MARGINS="2 dB, -0.5 dB, 2", PACKETS="1e4")
    assert (plan.margins, plan.packets) == ((-0.5, 2), 10_000)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("PACKETS", "0"), ("PACKETS", "1,000"), ("PACKETS", "1.000"), ("PACKETS", "many"),
        ("MARGINS", "1,5"), ("MARGINS", "nan"), ("MARGINS", "1000"), ("WORKERS", "-1"),
        ("SCHEDULER", "localhost"),
    ],
)  # fmt: skip
def test_a_bad_variable_is_named(asked, name, value):
    with pytest.raises(ValueError, match=f"^{name}={value}"):
        asked(**{name: value})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bits: 3825\nlatency: 9000", "bits=3825 is beyond the 3,824"),
        ("bits: 1024\nlatency: 400", "QPSK"),
        ("bits: 256\nlatency: 400\nmax_power: 0.1", "max_power=0.1"),
    ],
)
def test_a_link_that_cannot_be_carried_is_refused_before_the_install(text, message, tmp_path):
    (tmp_path / "link.yaml").write_text(text + "\noutage: 1e-3")
    variables = {"PARAMS": str(tmp_path / "link.yaml"), "OUT": str(tmp_path / "out")}
    environment = os.environ | variables | {"PIP_NO_INDEX": "1"}
    command = sys.executable, "-m", "scripts.ldpc"
    result = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert message in result.stderr and result.stderr.count("\n") == 1 and not result.stdout
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("start", "count"), [(0, 4), (5, 4), (3, 30), (20, 7)])
def test_the_buffer_is_read_in_a_circle(start, count):
    read = np.arange(start, start + count) % 7
    assert list(chain.copies_sent(start, count, 7)) == list(np.bincount(read, minlength=7))


def test_soft_values_carry_gray_qpsks_error_rate_and_are_true_log_odds():
    rng = np.random.default_rng(0)
    bits = rng.integers(0, 2, 400_000)
    soft = chain.soft_values(rng, bits, np.full(len(bits), 2.0))
    assert np.mean((soft > 0) != bits) == pytest.approx(stats.norm.sf(math.sqrt(2)), rel=0.02)
    assert bits[abs(soft - 1) < 0.2].mean() == pytest.approx(1 / (1 + math.exp(-1)), abs=0.015)


def test_the_gains_follow_the_radios_law():
    rng = np.random.default_rng(0)
    law = stats.ncx2(4, 12, scale=1 / 8)
    assert stats.kstest(chain.channel_gains(rng, 3, 2, 20_000), law.cdf).pvalue > 0.01
    assert list(chain.channel_gains(rng, math.inf, 3, 2)) == [3, 3]


def test_batches_count_once_and_in_order_however_they_arrive(plan):
    ledger = Ledger(plan)
    for index in 3, 1, 1, 0, 0, 2, 4:
        ledger.record(0.0, index, batch(40 + index))
    for tally in ledger.tallies[0], Ledger(plan).tallies[0]:
        assert (tally.packets, tally.losses, tally.done) == (750, 40 + 41 + 42, True)


def test_a_line_cut_short_costs_only_its_own_batch(plan):
    ledger = Ledger(plan)
    ledger.record(0.0, 0, batch(1))
    ledger.record(0.0, 1, batch(2))
    ledger.path.write_bytes(ledger.path.read_bytes()[:-9])
    assert (ledger := Ledger(plan)).tallies[0].packets == 250
    ledger.record(0.0, 1, batch(2))
    assert Ledger(plan).tallies[0].losses == 3


def test_another_links_counts_and_another_batch_size_are_not_taken(plan):
    (ledger := Ledger(plan)).record(0.0, 0, batch(1))
    s = plan.schedule
    others = [
        harq.solve(replace(PROBLEM, outage=2e-3)),
        harq.evaluate(replace(PROBLEM, radio=harq.Radio(missed_ack=0.1)), s.blocklengths, s.powers),
    ]
    for other in (replace(plan, schedule=schedule) for schedule in others):
        Ledger(other).path.write_bytes(ledger.path.read_bytes())
        assert Ledger(other).tallies[0].packets == 0
    assert Ledger(replace(plan, packets=100)).tallies[0].packets == 0
    assert Ledger(replace(plan, packets=10**6)).tallies[0].packets == 250


@pytest.mark.parametrize(
    ("packets", "losses", "words"),
    [
        (10_000, (100, 1, 0), "target of 0.001 is 2 dB. Its loss is under 0.00037.*1 dB is not"),
        (1_000, (100, 0, 0), "0 dB is not enough. At 1, 2 dB the packets are too few"),
        (10_000, (100, 50, 5), "No margin tried is enough"),
        (10_000, (0, 0, 0), "is 0 dB.*A lower one may do"),
    ],
)
def test_the_verdict_and_the_table(plan, packets, losses, words, capsys):
    plan = replace(plan, packets=packets)
    tallies = list(Ledger(plan).tallies.values())
    for tally, lost in zip(tallies, losses, strict=True):
        while not tally.done:
            tally.add(tally.batches, batch(lost))
    results.publish(plan, tallies)
    assert re.search(words, capsys.readouterr().out)
    last = rows(plan.out / "ldpc.csv")[-1]
    assert list(last)[10:16] == list(results.COLUMNS) and (plan.out / "ldpc.png").exists()
    first, second = np.multiply(plan.schedule.blocklengths, plan.schedule.powers) * 10**0.2
    assert float(last["energy"]) == pytest.approx(first + second * (100 + losses[-1]) / 250)
    assert measured.read(plan.out).schedule == plan.schedule


@pytest.mark.parametrize("path", sorted(measured.STORED.glob("*.yaml")), ids=lambda p: p.stem)
def test_the_stored_counts_are_of_todays_schedules(path):
    [problem] = harq.read_problems(path)
    stored, today = measured.read(path.with_suffix(".csv")).schedule, harq.solve(problem)
    assert (stored.problem, stored.blocklengths) == (problem, today.blocklengths)
    assert stored.powers == pytest.approx(today.powers, rel=1e-6)
