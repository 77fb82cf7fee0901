"""`harq.design`, the solver's warnings as cautions, and the sliders' parameter file."""

import math
import random
import re
import subprocess
import sys
import threading
import warnings
from collections import Counter
from dataclasses import fields, replace

import pytest

import harq
from harq.designer import design
from harq.designer.controls import advice, changed, controls
from harq.designer.panel import Panel
from harq.designer.saving import parameter_file
from harq.parameters import KEYS, read_parameters, sweep
from harq.parameters.file import parse_entries
from harq.parameters.link import Link
from harq.parameters.sweep import combination
from tests.designer.test_page import (
    BUDGET,
    EVERY_KEY,
    EXAMPLE,
    NOTEBOOK,
    PLAIN,
    ROOT,
    execute,
    rows,
)

HOPPING = PLAIN | {"rounds": 3, "rician_factor": "Rayleigh", "antennas": 2, "hopping": True}
NO_SLIDER = {"missed_ack", "block_step", "crc_bits", "code_spread"}
UNUSUAL = {
    "bits": 1001, "linear_delay": 0.07, "min_blocklength": "7 channel uses", "hopping": True,
    "equal_blocks": True, "missed_ack": "100 %", "missed_nack": 1 / 3000, "max_first_error": 0.3,
    "rician_factor": "7 linear", "max_power": "0.2 W", "block_step": "1 channel use",
    "latency": "0.9 ms", "fixed_delay": "33.3 us", "circuit_power": "13 dBm",
    "pilots": "70 channel uses", "max_power_rise": "2.5 dB",
}  # fmt: skip
LINKS = {
    "a frame": EVERY_KEY,
    "unusual values": EVERY_KEY | UNUSUAL,
    "a rate": PLAIN | BUDGET | {"symbol_rate": "2.688 MHz", "latency": "1 ms", "rounds": 2},
    "no units": PLAIN | {"rounds": 2},
}


def command(path, out):
    """What `harq design` prints."""
    line = sys.executable, "-m", "harq", "design", path, "--out", out
    result = subprocess.run(line, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0 and not result.stderr, result.stderr
    return result.stdout.replace("python -m harq", "harq")  # it names itself as it was typed


@pytest.fixture
def fresh():
    """The designer remembers what it has solved, which a changed solver makes untrue."""
    design.KNOWN.clear()
    yield
    design.KNOWN.clear()


def test_the_dbm_and_joules_of_one_round_agree_with_a_budget_worked_by_hand():
    found = harq.design(**PLAIN | BUDGET, rounds=1, coding_loss="2 dB", amplifier_efficiency=0.5)
    snr, noise = -0.626, -173.975 + 56.021 + 5
    assert found.dbm == pytest.approx([snr + noise + 110 + 2], abs=2e-3)
    assert found.joules == pytest.approx(1e-3 * 10 ** (found.dbm[0] / 10 - 3), rel=1e-9, abs=0)
    assert found.coding_loss == 2 and found.cautions == []


def test_what_the_values_do_not_fix_is_none():
    bare, no_rate = (harq.design(**PLAIN, rounds=2, **more) for more in ({}, {"path_loss": 90}))
    assert (bare.dbm, bare.joules, bare.coding_loss) == (None, None, 0)
    assert no_rate.dbm is None and no_rate.joules > 0


def test_a_sweep_gives_its_first_feasible_case_and_says_so():
    found = harq.design(**PLAIN, rounds=[1, 2], fixed_delay=[400, 20, 0])
    assert (found.schedule.problem.fixed_delay, found.schedule.problem.rounds) == (20, 2)
    assert "sweep of 6 problems" in found.cautions[0] and "is fixed_delay: 20." in found.cautions[0]


def test_a_sweep_skips_no_combination_that_some_number_of_rounds_can_meet():
    found = harq.design(**PLAIN, rounds=[3, 2], fixed_delay=[150, 10])
    assert (found.schedule.problem.fixed_delay, found.schedule.problem.rounds) == (150, 2)
    found = harq.design(
        EXAMPLE, hopping=True, max_power="10 dBm", reliability=["99.999 %", "99.9 %"]
    )
    assert found.schedule.problem.outage == 1e-5 and "reliability: 99.999 %" in found.cautions[0]
    assert found.joules == pytest.approx(835e-9, rel=2e-3, abs=0)


def test_each_combination_as_written_is_that_of_its_problem():
    given = PLAIN | {"antennas": [1, 2], "rounds": [2, 1, 3], "path_loss": [90, 80], "bits": [8, 9]}
    assert [sweep(combination(given, i))[0] for i in range(24)] == sweep(given)


def test_a_keyword_replaces_the_files_other_way_of_saying_the_same():
    assert harq.design(EXAMPLE, outage=1e-3, rounds=1).schedule.problem.outage == 1e-3
    lengths = dict.fromkeys(["block_step", "fixed_delay", "pilots"], "20 channel uses")
    plain = harq.design(EXAMPLE, symbol_rate="1 MHz", rounds=1, **lengths)
    assert (plain.link.subcarriers, plain.schedule.problem.latency) == (None, 1000)
    frame = {"Subcarrier spacing": "30 kHz", "resource_blocks": 8, "rounds": 1}
    assert harq.design(EXAMPLE.with_name("link.yaml"), **frame).link.symbol_rate == 2.688e6
    assert harq.design(EXAMPLE, symbol_rate="unknown", rounds=1).link.subcarriers == 96
    with pytest.raises(ValueError, match="both outage and reliability"):
        harq.design(EXAMPLE, outage=1e-3, reliability=0.9)


def test_a_refusal_quotes_the_values_as_they_were_written():
    with pytest.raises(harq.InfeasibleError, match=r"max_power=23 dBm, .*latency=1 ms \(2688 ch"):
        harq.design(EXAMPLE, path_loss="135 dB")
    [(link, problem)] = sweep(
        read_parameters(EXAMPLE) | {"bits": 10**5, "path_loss": 200, "rounds": 1}
    )
    assert re.search(
        "No one change.*latency=28 OFDM symbols", advice(problem, controls(link, problem))
    )


def test_blind_repeats_on_one_gain_are_one_round_and_silent_ones():
    blind = {"missed_ack": "100 %", "fixed_delay": 0}
    found = harq.design(EXAMPLE, rounds=3, **blind)
    assert found.dbm[0] > 0 and found.dbm[1:] == (-math.inf, -math.inf)
    assert "Rounds 2 and 3 are silent" in found.headline and "SNR falls" not in repr(found)
    alone = harq.design(EXAMPLE, rounds=1, latency="24 symbols", **blind)
    assert found.joules == pytest.approx(alone.joules, rel=1e-6, abs=0)


def test_another_threads_warning_stays_its_own(monkeypatch, fresh):
    answers = harq.solvers._answers

    def interrupted(problems, progress):
        other = threading.Thread(target=warnings.warn, args=["theirs", RuntimeWarning])
        other.start()
        other.join()
        return answers(problems, progress)

    monkeypatch.setattr(harq.solvers, "_answers", interrupted)
    with pytest.warns(RuntimeWarning, match="theirs"):
        assert harq.design(**PLAIN, rounds=1).cautions == []


def test_values_override_a_file_and_an_infeasible_link_is_an_error(tmp_path):
    (path := tmp_path / "my.yaml").write_text("bits: 256\nlatency: 400\noutage: 1e-5\nrounds: 2")
    assert harq.design(path).schedule.blocklengths == (358, 42)
    with pytest.raises(harq.InfeasibleError, match="max_power"):
        harq.design(path, max_power=0.1)


@pytest.mark.slow
def test_it_prints_what_the_command_does_without_jupyter(tmp_path):
    example = ROOT / "examples" / "link.yaml"
    code = "import sys; sys.modules['IPython'] = None; import harq; print(harq.design(sys.argv[1]))"
    printed = subprocess.check_output([sys.executable, "-c", code, example], text=True, cwd=ROOT)
    report = command(example, tmp_path / "out")
    paragraphs = printed.strip().split("\n\n")
    assert len(paragraphs) > 4 and all(paragraph in report for paragraph in paragraphs)


def test_a_search_that_runs_out_of_work_is_a_caution_each_time(monkeypatch, fresh):
    monkeypatch.setattr("harq.radio._hopping.MOST_WORK", 1)
    found = harq.design(**HOPPING)
    [caution] = [text for text in found.cautions if "solver warns" in text]
    assert "rounds=3" in caution and "ran out of work" in caution
    assert caution in repr(found)
    assert caution in Panel(found.link, found.schedule.problem, [3]).notes.value
    with pytest.warns(RuntimeWarning):  # for harq ldpc, which has no cautions of the designer's
        design.best(found.schedule.problem, [3])


@pytest.mark.slow
def test_the_notebook_shows_that_caution_and_no_warning(tmp_path):
    starved = "import harq.radio._hopping as h; h.MOST_WORK = 1\\n"
    text = NOTEBOOK.read_text(encoding="utf-8").replace("# The answer.\\n", starved)
    (copy := tmp_path / NOTEBOOK.name).write_text(text, encoding="utf-8")
    outputs = str([cell.get("outputs") for cell in execute(copy, HOPPING, tmp_path).cells])
    assert "Caution: Our solver warns" in outputs
    assert "stderr" not in outputs and "Working…" not in outputs


@pytest.mark.parametrize("circuit_power", [0, 0.1])
def test_no_problem_is_solved_twice(circuit_power, monkeypatch, fresh):
    solved, answers = Counter(), harq.solvers._answers

    def counted(problems, progress):
        solved.update(problems)
        return answers(problems, progress)

    monkeypatch.setattr(harq.solvers, "_answers", counted)
    found = harq.design(**PLAIN, rounds=[1, 2], circuit_power=circuit_power)
    Panel(found.link, found.schedule.problem, [1, 2])
    assert len(solved) > 10 and set(solved.values()) == {1}


def test_a_search_that_found_nothing_rules_nothing_out(monkeypatch):
    def reason(problem):
        verdict = design.NOT_FOUND if problem.rounds == 2 else "no schedule can exist"
        return harq.InfeasibleError(f"{verdict}: the cap is too low")

    monkeypatch.setattr(design, "infeasibility", reason)
    problem = harq.Problem(**PLAIN, rounds=1, max_power=0.1)
    offered = controls(Link(), problem)
    assert advice(problem, offered, [1]).startswith("There is no schedule. The power cap")
    assert advice(problem, offered, [1, 2]).startswith("The search found no schedule, though")
    with pytest.raises(harq.InfeasibleError, match=design.NOT_FOUND):
        harq.design(**PLAIN, rounds=[1, 2], max_power=0.1)


def test_every_field_of_a_radio_is_a_key_and_has_a_slider_or_is_known_not_to():
    """For a new field, add a slider to `controls` and a value to `UNUSUAL`."""
    [(link, problem)] = sweep(LINKS["unusual values"])
    names = {field.name for field in fields(harq.Radio)}
    assert names <= set(KEYS) and names - controls(link, problem).keys() == NO_SLIDER
    framed = sweep(EVERY_KEY)[0][1]
    assert problem.radio.changes.keys() | framed.radio.changes.keys() == names


def read_back(link, problem, offered):
    text = parameter_file(link, problem, [problem.rounds], offered)
    with warnings.catch_warnings(action="error"):  # nor is any value in doubt
        [(found_link, found)] = sweep(dict(parse_entries(text)))
    assert found_link == link, text
    whole = [replace(p, radio=design.radio_of(p)) for p in (found, problem)]
    assert whole[0] == whole[1], text
    return text


@pytest.mark.parametrize("name", LINKS)
def test_every_position_of_every_slider_reads_back_as_the_same_problem(name):
    [(link, problem)] = sweep(LINKS[name])
    offered = controls(link, problem)
    for step in range(max(len(control.values) for control in offered.values())):
        moved = problem
        for key, control in offered.items():
            moved = changed(moved, key, control.values[step % len(control.values)])
        text = read_back(link, moved, offered)
        # As an SNR, a cap would change its watts with the margin that harq ldpc tries.
        assert not (link.watts and re.search("max_power.*linear", text)), text


@pytest.mark.parametrize("written", ["13 dBm", "-17.3 dBW", "0.123 mW"])
@pytest.mark.parametrize("key", ["circuit_power", "idle_power", "max_power"])
def test_a_saved_power_keeps_its_watts_at_another_coding_loss(key, written):
    [(link, problem)] = sweep(EVERY_KEY | {key: written})
    saved = dict(parse_entries(read_back(link, problem, controls(link, problem))))
    louder = {"coding_loss": "4 dB"}
    assert sweep(saved | louder) == sweep(EVERY_KEY | {key: written} | louder)


def test_in_a_frame_every_deadline_is_in_whole_ofdm_symbols():
    [(link, problem)] = sweep(EVERY_KEY)
    deadline = controls(link, problem)["latency"]
    labels = [deadline.label(x) for x in deadline.values]
    assert all(re.fullmatch(r"\d+ OFDM symbols", label) for label in labels)
    assert {"14 OFDM symbols", "28 OFDM symbols"} < set(labels)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a frame", "a rate"])
def test_the_command_gives_the_schedule_that_the_sliders_show(name, tmp_path):
    [(link, problem)], rng = sweep(LINKS[name]), random.Random(28)
    panel = Panel(link, problem, [1, 2])
    for slider in panel.sliders.values():
        slider.unobserve(panel._on_move, "value")
    for _ in range(20):
        for slider in panel.sliders.values():
            slider.index = rng.randrange(len(slider.options))
        if panel.schedule:
            break
    panel.redraw()
    (path := tmp_path / "my.yaml").write_text(panel.text, encoding="utf-8")
    assert panel.sentence in command(path, tmp_path / "out")
    row = rows(tmp_path / "out" / "schedules.csv")[panel.schedule.problem.rounds - 1]
    assert tuple(map(int, row["blocklengths"].split())) == panel.schedule.blocklengths
    assert tuple(map(float, row["powers"].split())) == panel.schedule.powers


@pytest.mark.slow
def test_papermill_takes_every_parameter_and_fails_on_a_bad_one(tmp_path):
    given = EVERY_KEY | UNUSUAL | {"missed_ack": "1 %", "bits": 256, "out": "kept"}
    assert given.keys() >= set(KEYS) - {"outage", "symbol_rate"}
    page = execute(NOTEBOOK, given, tmp_path)
    del given["out"]
    outputs = [output for cell in page.cells for output in cell.get("outputs", [])]
    shown = [output.data["text/plain"] for output in outputs]
    assert harq.design(**given).headline in shown and (tmp_path / "kept/schedules.csv").exists()
    assert any(text.endswith("in the folder kept") for text in shown)
    with pytest.raises(ValueError, match="msec0"):
        execute(NOTEBOOK, {"latency": "1 msec0"}, tmp_path)
