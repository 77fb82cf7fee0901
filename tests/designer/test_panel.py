"""The link designer's sliders, without a browser."""

import html
import itertools
import math
import re
import shlex
import subprocess
import threading
from dataclasses import replace

import numpy as np
import pytest

import harq
from harq.designer import _curve, design, pictures
from harq.designer import panel as panel_module
from harq.designer.controls import advice, changed, controls
from harq.designer.panel import Panel
from harq.notebook import plots
from harq.parameters.link import Link
from tests.designer.test_page import EXAMPLE
from tests.designer.test_rivals import random_link

LINK = Link(400e3, 110, 5)
PROBLEM = harq.Problem(bits=256, latency=400, rounds=1, outage=1e-5, fixed_delay=20)


@pytest.fixture
def panel():
    return Panel(LINK, PROBLEM, [1, 2, 3])


def shows_nothing_old(panel):
    return not any(
        part.value for part in (panel.table, panel.notes, panel.timeline, panel.tradeoff)
    )


def test_a_slider_gives_the_librarys_answer_in_the_users_units(panel):
    before = panel.timeline.value
    panel.sliders["latency"].label = "500 µs"
    panel.sliders["bits"].label = "16 bytes"
    expected = harq.best_rounds(replace(PROBLEM, bits=128, latency=200), 3)
    assert panel.schedule.blocklengths == expected.blocklengths
    assert f"{1e9 * LINK.joules * expected.energy:.4g} nJ" in panel.answer.value
    assert "dBm" in panel.answer.value and panel.timeline.value != before


def test_on_a_radio_the_answer_comes_before_the_curve(panel, monkeypatch):
    explore, seen = _curve.explore, []

    def watched(*arguments, **options):
        seen.append((panel.sentence, "<img" in panel.tradeoff.value))
        return explore(*arguments, **options)

    monkeypatch.setattr(_curve, "explore", watched)
    panel.sliders["missed_nack"].label = "0.1 %"
    assert seen == [(panel.sentence, False)] and "<img" in panel.tradeoff.value
    assert panel.schedule.problem.radio == harq.Radio(missed_nack=1e-3)


def test_hopping_shows_its_schedule_and_leaves_the_curve_out():
    radio = harq.Radio(rician_factor=0)
    panel = Panel(LINK, replace(PROBLEM, radio=radio), [2])
    panel.sliders["hopping"].label = "on"
    expected = harq.solve(replace(PROBLEM, rounds=2, radio=replace(radio, hopping=True)))
    assert panel.schedule.blocklengths == expected.blocklengths
    assert "<img" in panel.timeline.value and "takes too long" in panel.tradeoff.value


def test_hopping_is_not_advised_and_is_refused_at_once_for_more_rounds_than_it_takes():
    problem = replace(PROBLEM, fixed_delay=0, max_power=30, radio=harq.Radio(rician_factor=0))
    assert "hopping" in Panel(LINK, problem, [1, 8]).sentence
    panel = Panel(LINK, problem, [1, 9])
    assert "deep fades" in panel.sentence and "hopping" not in panel.sentence
    panel.sliders["hopping"].label = "on"
    assert "up to 8 rounds" in panel.sentence and shows_nothing_old(panel)


def test_hopping_without_fading_says_that_it_changes_nothing(panel):
    panel.sliders["hopping"].label = "on"
    assert "With no fading, hopping changes nothing" in panel.notes.value


def test_quick_moves_clear_the_answer_and_work_out_only_the_last(panel, monkeypatch):
    """As in Jupyter, where a thread solves. The first solve is held until all moves are made."""
    answers, begun, go_on, solved, said = harq.solvers._answers, *events(2), [], []

    def held(problems, progress):
        solved.extend(problems)
        begun.set()
        assert go_on.wait(30)
        return answers(problems, progress)

    design.KNOWN.clear()
    monkeypatch.setattr(harq.solvers, "_answers", held)
    monkeypatch.setattr(panel_module, "get_ipython", object)
    panel.answer.observe(lambda change: said.append(change.new), "value")
    before = set(threading.enumerate())
    for bits in 64, 96, 128, 192:
        panel.sliders["bits"].value = bits
        assert begun.wait(30) and panel.sentence == "Working…" and shows_nothing_old(panel)
        assert f"bits: {bits // 8} bytes" in panel.file.value
    workers = set(threading.enumerate()) - before
    go_on.set()
    assert panel.schedule.problem.bits == 192
    for worker in workers:
        worker.join(30)
    assert {problem.rounds for problem in solved if problem.bits != 192} == {1}
    assert len(said) == 2 and "24 bytes" in said[1] and "<img" in panel.tradeoff.value


def test_a_new_panel_stops_an_older_ones_work(panel, monkeypatch):
    each, solved = design.each, []

    def overtaken(problem, rounds, check=lambda: None, doubts=None):
        monkeypatch.setattr(design, "each", each)
        Panel(LINK, PROBLEM, [1])
        solved.append(each(problem, rounds, check, doubts))

    monkeypatch.setattr(design, "each", overtaken)
    panel.sliders["bits"].value = 64
    assert not solved and "the page was run again" in panel.sentence


def events(count):
    return [threading.Event() for _ in range(count)]


def test_the_first_answer_is_plain_and_stays_the_first(panel, monkeypatch):
    shown, first = [], panel.sentence
    monkeypatch.setattr(panel_module, "display", lambda what, **_: shown.append(what))
    panel.sliders["bits"].value = 512
    panel.show()
    words, table, *drawn, sliders = shown
    assert words["text/plain"] == first and "at the top" in words["text/markdown"]
    assert table.rows[0][1] == "channel uses" and panel_module.WIDGET in sliders
    assert [set(bundle) for bundle in drawn] == [{"image/png", "text/plain"}] * 2


@pytest.mark.slow
def test_a_folder_holds_the_pictures_of_one_design(tmp_path):
    (tmp_path / "mine.png").touch()
    hopping = replace(PROBLEM, radio=harq.Radio(rician_factor=10, hopping=True))
    expected = {
        PROBLEM: {"mine", "timeline", "tradeoff"},
        hopping: {"mine", "timeline"},
        replace(PROBLEM, max_power=0.1): {"mine"},
    }
    for problem, names in expected.items():
        Panel(LINK, problem, [2], str(tmp_path))
        assert {path.stem for path in tmp_path.iterdir()} == names


def test_saving_never_replaces_a_file(panel, tmp_path):
    panel.name.value = str(path := tmp_path / "a <b>.yaml")
    panel._save(None)
    assert harq.design(path).schedule == panel.schedule and "&lt;b&gt;.yaml'" in panel.saved.value
    panel.sliders["bits"].value = 512
    assert not panel.saved.value
    panel._save(None)
    assert "exists already" in panel.saved.value and "32 bytes" in path.read_text("utf-8")
    panel.name.value = " "
    panel._save(None)
    assert "has no name" in panel.saved.value
    panel.sliders["latency"].value, panel.sliders["fixed_delay"].value = 100, 120
    panel.name.value = str(tmp_path / "none.yaml")
    panel._save(None)
    assert "have no schedule" in panel.saved.value


@pytest.mark.slow
def test_the_command_that_saving_names_runs_in_a_checkout(panel, tmp_path, monkeypatch):
    monkeypatch.setattr("shutil.which", lambda _: None)
    panel.name.value = str(tmp_path / "it's mine.yaml")
    panel._save(None)
    line = html.unescape(re.search("run: (.*)</p>", panel.saved.value)[1])
    subprocess.run(shlex.split(line), cwd=tmp_path, check=True, capture_output=True)
    assert (tmp_path / "my-link" / "schedules.csv").exists()


def test_the_attributes_of_earlier_releases_follow_the_sliders(panel):
    before, panel.schedule = bytes(panel.pictures["tradeoff"].value), None
    assert before.startswith(b"\x89PNG") and panel.schedule is None
    panel.sliders["bits"].value = 64
    assert bytes(panel.pictures["tradeoff"].value) not in (before, b"") and not panel.status.value
    assert f"<td>{panel.schedule.blocklengths[0]}</td>" in panel.details.value
    assert "Caution: The message is very short" in panel.details.value


def test_an_infeasible_value_takes_the_answer_down_and_a_feasible_one_restores_it(panel):
    panel.sliders["latency"].value, panel.sliders["fixed_delay"].value = 100, 120
    assert "feedback wait of 300 µs" in panel.sentence and "rounds" not in panel.sentence
    assert shows_nothing_old(panel)
    panel.sliders["fixed_delay"].label = re.search(r"delay\) to (.*?),", panel.sentence)[1]
    assert not panel.schedule.violations and not shows_nothing_old(panel)


def test_an_error_shows_in_the_panel(panel, monkeypatch):
    monkeypatch.setattr(pictures, "tradeoff", lambda *_: int("<b>"))
    panel.sliders["bits"].value = 512
    assert "could not be worked out" in panel.answer.value and "&lt;b&gt;" in panel.answer.value
    assert shows_nothing_old(panel)


@pytest.mark.parametrize("link", [LINK, Link()], ids=["units", "plain"])
@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"fixed_delay": 400}, "feedback wait"),
        ({"max_power": 0.3}, "power cap"),
        ({"max_power": 300, "radio": harq.Radio(rician_factor=0)}, "power cap .* deep fades"),
        ({"rounds": 3, "min_blocklength": 900}, "deadline .*min_blocklength"),
        ({"bits": 10**5}, "deadline"),
    ],
)
def test_every_value_that_the_advice_names_works(link, change, fault):
    problem = replace(PROBLEM, **change)
    offered = controls(link, problem)
    cause, remedies = advice(problem, offered).split("To get one, set ")
    assert re.match(f"There is no schedule. The {fault}", cause)
    for key, label in re.findall(r"(\w+)\)? to (.+?)(?:, or|\.$)", remedies):
        values = [*offered[key].values, *(offered[key].values[-1] * 2**k for k in range(20))]
        value = next(x for x in values if offered[key].label(x) == label)
        assert not harq.solve(changed(problem, key, value)).violations


@pytest.mark.parametrize("change", [{}, {"bits": 2048, "latency": 100}, {"max_power": 1}])
def test_the_star_lies_on_a_curve_of_best_energies(change):
    problem = replace(PROBLEM, **change)
    schedule, curve = design.explore(problem, range(1, 9))
    assert curve.least[list(curve.deadlines).index(problem.latency)] == schedule.energy
    for latency, least in zip(curve.deadlines, curve.least, strict=True):
        best = design.best(replace(problem, latency=latency), range(1, 9))
        assert least == pytest.approx(best.energy if best else math.nan, rel=1e-3, nan_ok=True)


@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=[pytest.mark.slow] * (seed > 2)) for seed in range(10)]
)
def test_on_a_radio_the_curve_is_within_a_percent_of_full_searches(seed):
    changes = random_link(seed) | {"hopping": False, "rounds": [1, 2, 3, 4]}
    problem = harq.design(EXAMPLE, **changes).schedule.problem
    _, curve = design.explore(problem, range(1, 5))
    full = [design.best(replace(problem, latency=n), range(1, 5)) for n in curve.deadlines]
    assert curve.least == pytest.approx(
        [s.energy if s else math.nan for s in full], 0.01, nan_ok=True
    )
    rival = harq.design(EXAMPLE, **changes).rivals["one shot"]
    assert curve.one_shot[curve.deadlines == problem.latency] == rival.energy


def test_with_many_rounds_on_a_radio_the_curve_is_left_out_with_a_word():
    panel = Panel(LINK, replace(PROBLEM, fixed_delay=0, radio=harq.Radio(crc_bits=16)), [13])
    assert "With 13 rounds" in panel.tradeoff.value and "<img" in panel.timeline.value


@pytest.mark.parametrize("rounds", [1, 4, 6, 7, 16, 23, 32])
def test_the_timelines_labels_never_collide(rounds):
    schedule = harq.solve(replace(PROBLEM, rounds=rounds, fixed_delay=0, outage=1e-12))
    with plots.fixed_style():
        pictures.timeline(ax := plots.fixed_axes(), schedule, LINK)
        boxes = [text.get_window_extent() for text in ax.texts]
    assert len(boxes) == rounds + 1
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert np.all([ax.figure.bbox.contains(*corner) for box in boxes for corner in box.corners()])
