"""The parts of `make ldpc` that need no workers: the plan, the ledger, the verdict, the table."""

import pickle
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import harq
from harq import ldpc
from harq.cli.ldpc import results
from harq.cli.ldpc.ledger import FOLDER, Tally
from harq.cli.ldpc.plan import planned
from harq.notebook import measured
from tests.cli.ldpc_runs import LINK, asked, counted, published
from tests.cli.test_figures_and_design import ROOT, rows, run

pytestmark = pytest.mark.usefixtures("by_make")

PROBLEM = harq.Problem(bits=256, latency=400, rounds=2, outage=1e-3)
RELEASED_SCHEDULE = [363, 37], [0.689762614, 1.763595322]
RELEASED_BATCHES = """
["9034badba714e899", 1.5, 0, 250, [25, 0, 250, 25, 0]]
["9034badba714e899", 1.5, 1, 500, [51, 0, 500, 51, 0]]"""


@pytest.fixture
def trial(tmp_path):
    return asked(tmp_path).trial(0.0)


def record(tally, index, lost):
    tally.record(index, [100 + lost, lost], [tally.trial.batch_size(index), 100 + lost], 0)


def test_the_defaults_and_the_schedule_of_make_design(tmp_path):
    plan = asked(tmp_path, "bits: 256\nlatency: 400\noutage: 1e-5\nfixed_delay: [500, 20]")
    assert plan.schedule == harq.best_rounds(replace(PROBLEM, outage=1e-5, fixed_delay=20))
    assert (plan.packets, plan.versions) == (2_000_000, (0, 2, 3, 1))
    assert "make a sweep" in results.introduction(plan)


def test_it_prints_the_designers_cautions_before_it_simulates(tmp_path):
    example = (ROOT / "examples" / "5g.yaml").read_text(encoding="utf-8")
    hasty = example.replace("fixed_delay: 9", "fixed_delay: 3").replace("rise: 3", "rise: 6")
    (path := tmp_path / "my.yaml").write_text(hasty + "rounds: 2\n", encoding="utf-8")
    cautions, said = harq.design(path).cautions, results.introduction(planned(path, tmp_path))
    assert len(cautions) == 2 and all(f"Caution: {text}" in said for text in cautions)
    plan = asked(tmp_path, MARGINS="2 dB, -0.5 dB, 2", PACKETS="1e4")
    assert (plan.margins, plan.packets) == ((-0.5, 2), 10_000)


@pytest.mark.parametrize(
    ("text", "versions"),
    [("0 3", (0, 3)), ("0,2,1", (0, 2, 1)), ("[0, 0]", (0, 0)), ("None", None)],
)
def test_the_versions_reach_the_code(tmp_path, text, versions):
    plan = asked(tmp_path, VERSIONS=text)
    assert plan.trial(1.0).batch(0)["versions"] == versions
    assert ("5G cannot" in results.introduction(plan)) == (versions is None)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("PACKETS", "0"), ("PACKETS", "1,000"), ("PACKETS", "1.000"), ("PACKETS", "many"),
        ("MARGINS", "1,5"), ("MARGINS", "nan"), ("MARGINS", "1000"), ("WORKERS", "-1"),
        ("SCHEDULER", "localhost"), ("SCHEDULER", "localhost:99999"),
        ("VERSIONS", "0 4"), ("VERSIONS", "0231"), ("VERSIONS", "-1"), ("VERSIONS", "[]"),
    ],
)  # fmt: skip
def test_a_bad_variable_is_named(tmp_path, name, value):
    with pytest.raises(ValueError, match=f"^{name}={re.escape(value)}"):
        asked(tmp_path, **{name: value})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bits: 3825\nlatency: 9000", "bits=3825 is beyond the 3,824"),
        ("bits: 1024\nlatency: 400", "QPSK"),
        ("bits: 256\nlatency: 400\nmax_power: 0.1", "max_power=0.1"),
    ],
)
def test_a_link_that_cannot_be_carried_is_refused(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        asked(tmp_path, f"{text}\noutage: 1e-3\nrounds: 2")


def test_a_refusal_is_one_line_and_writes_nothing(tmp_path):
    result = run("ldpc", tmp_path / "out", LINK.replace("256", "1024"))
    assert "QPSK" in result.stderr and result.stderr.count("\n") == 1 and not result.stdout
    assert not (tmp_path / "out").exists()


def test_without_numba_it_says_what_to_install():
    code = "import runpy, sys; sys.modules['numba'] = None\n"
    code += "runpy.run_module('harq', run_name='__main__')"
    command = sys.executable, "-c", code, "ldpc"
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.stderr == 'error: this command needs numba: run pip install ".[ldpc]"\n'


def test_the_fourth_round_of_the_example_draws_the_caution(tmp_path):
    example = (ROOT / "examples" / "link.yaml").read_text(encoding="utf-8")
    said = results.introduction(asked(tmp_path, example))
    assert re.search("Caution: Round 4 .* sent before.* confirm both", said)
    assert "sent before" not in results.introduction(asked(tmp_path, example + "rounds: 3"))
    assert "sent before" not in results.introduction(asked(tmp_path, example, VERSIONS="none"))


@pytest.mark.parametrize("packets", [1, 250, 251, 31_750, 100_001])
def test_the_batches_add_up_to_the_packets_and_have_their_own_seeds(trial, packets):
    trial = replace(trial, packets=packets)
    batches = [trial.batch(index) for index in range(20) if trial.batch_size(index) > 0]
    assert sum(batch["packets"] for batch in batches) == packets
    batches.append(replace(trial, margin=0.001).batch(0))
    assert len({tuple(batch["seed"]) for batch in batches}) == len(batches)


def test_batches_count_once_and_in_order_however_they_arrive(trial, tmp_path):
    first = Tally(trial, tmp_path)
    for index in 3, 1, 1, 0, 0, 2, 4:
        record(first, index, 40 + index)
    for tally in first, Tally(trial, tmp_path):
        assert (tally.packets, tally.losses, tally.done) == (250 + 500 + 1000, 40 + 41 + 42, True)


def test_a_line_cut_short_costs_only_its_own_batch(trial, tmp_path):
    tally = Tally(trial, tmp_path)
    record(tally, 0, 1)
    record(tally, 1, 2)
    tally.path.write_bytes(tally.path.read_bytes()[:-9])
    assert (tally := Tally(trial, tmp_path)).packets == 250
    record(tally, 1, 2)
    assert Tally(trial, tmp_path).losses == 3


def test_another_trials_counts_and_another_batch_size_are_not_taken(trial, tmp_path):
    record(tally := Tally(trial, tmp_path), 0, 1)
    s, misread = trial.schedule, replace(PROBLEM, radio=harq.Radio(missed_ack=0.1))
    others = [
        replace(trial, schedule=harq.solve(replace(PROBLEM, outage=2e-3))),
        replace(trial, schedule=harq.evaluate(misread, s.blocklengths, s.powers)),
        replace(trial, versions=None),
        replace(trial, margin=1.0),
        replace(trial, packets=100),
    ]
    for other in others:
        Tally(other, tmp_path).path.write_bytes(tally.path.read_bytes())
        assert Tally(other, tmp_path).packets == 0
    assert Tally(replace(trial, packets=10**6), tmp_path).packets == 250


def test_the_batches_of_the_earlier_chain_are_named_and_left_whole(tmp_path):
    plan = asked(tmp_path, MARGINS="0")
    assert "left whole" not in results.introduction(plan)
    (plan.out / FOLDER).mkdir(parents=True)
    name = plan.trial(0.0).fingerprint
    line = f'\n["{name}", 1.0, 0, 250, [[250, 200], [250, 250], [0, 0]]]'
    (earlier := plan.out / FOLDER / f"{name}.jsonl").write_text(line)
    assert "another version of the code. They are left whole" in results.introduction(plan)
    [tally] = counted(replace(plan, margins=(1.0,)), lambda trial: [0, 0])
    assert tally.losses == 0 and earlier.read_text() == line


def test_released_batches_count_for_their_own_schedule_and_for_no_other(tmp_path):
    """735ed4a wrote this file for LINK, with MARGINS=1.5 and PACKETS=750."""
    plan = asked(tmp_path, MARGINS=1.5, PACKETS=750)
    (plan.out / FOLDER).mkdir(parents=True)
    (kept := plan.out / FOLDER / "v2-9034badba714e899.jsonl").write_text(RELEASED_BATCHES)

    same = replace(plan, schedule=harq.evaluate(PROBLEM, *RELEASED_SCHEDULE))
    tally = Tally(same.trial(1.5), plan.out)
    assert tally.done and tally.failures.tolist() == [76, 0]
    assert "anew" not in results.introduction(same)

    lengths, powers = RELEASED_SCHEDULE
    other = replace(plan, schedule=harq.evaluate(PROBLEM, lengths, np.multiply(powers, 1.0001)))
    assert re.search("counts anew.*newer solver.*left whole", results.introduction(other))
    [tally] = counted(other, lambda trial: [0, 0])
    assert not tally.failures.any() and kept.read_text() == RELEASED_BATCHES


def test_the_default_margins_end_at_the_first_that_is_confirmed(tmp_path):
    tallies = counted(asked(tmp_path), lambda trial: [0.5, 0.2 * 100**-trial.margin])
    assert [tally.trial.margin for tally in tallies] == [0, 0.5, 1, 1.5]
    assert [tally.confirmed for tally in tallies] == [False, False, False, True]
    assert all(tally.losses >= 100 and tally.packets < 20_000 for tally in tallies[:2])


def test_the_fewest_packets_that_confirm_are_clopper_and_pearsons(tmp_path):
    fewest = asked(tmp_path).fewest_to_confirm
    upper = [stats.binomtest(0, n).proportion_ci().high for n in (fewest - 1, fewest)]
    assert upper[0] > PROBLEM.outage >= upper[1]


@pytest.mark.parametrize(
    ("packets", "losses", "words"),
    [
        (10_000, (0.4, 4e-3, 0), "target of 0.001 is 2 dB. Its loss is under 0.00037.*1 dB is not"),
        (10_000, (0.4, 7e-4, 0), "is 2 dB.*At 1 dB .* too few.*lower margin.*PACKETS=50000"),
        (1_000, (0.4, 0, 0), "0 dB is not enough. At 1, 2 dB the packets are too few.*=20000"),
        (10_000, (0.4, 0.2, 0.02), "No margin tried is enough"),
        (10_000, (0.4, 0.2, 1.1e-3), "At 2 dB .* too near the target"),
        (10_000, (0, 0, 0), "is 0 dB.*A lower one may do"),
    ],
)
def test_the_verdict_and_the_table(tmp_path, packets, losses, words, capsys):
    plan = asked(tmp_path, MARGINS="0 1 2", PACKETS=packets)
    assert re.search(words, published(plan, lambda t: [0.4, losses[int(t.margin)]], capsys))
    last, old = rows(plan.out / "ldpc.csv")[-1], rows(measured.STORED / "harq.csv")[0]
    assert list(last)[: len(old) + 1] == [*old, "versions"] and last["versions"] == "0 2 3 1"
    first, second = np.multiply(plan.schedule.blocklengths, plan.schedule.powers) * 10**0.2
    assert float(last["energy"]) == pytest.approx(first + second * 0.4)
    assert measured.read(plan.out).schedule == plan.schedule


@pytest.mark.slow  # it may have to compile the decoder
def test_a_batchs_energy_is_the_librarys(tmp_path):
    trial = asked(tmp_path, LINK + "circuit_power: 0.3\nfixed_delay: 20", PACKETS=250).trial(1.0)
    counts, tally = ldpc.send(**trial.batch(0)), Tally(trial, tmp_path)
    tally.record(0, counts.failures, counts.sent, counts.undetected)
    assert tally.energy == pytest.approx(counts.energy) and 0 < tally.sent[1] < 250


def test_an_earlier_table_and_an_earlier_pickle_open():
    found = measured.read(measured.STORED / "harq.csv")
    assert found.schedule.problem == replace(PROBLEM, rounds=3)
    assert found.failures[1].tolist() == [696, 486, 133] and found.packets[1] == 750
    del vars(found)["schedules"]
    again = pickle.loads(pickle.dumps(found))
    assert again.schedule == found.schedule and again.schedules == ()
