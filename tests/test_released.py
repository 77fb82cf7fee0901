"""What users wrote or saved with the released version keeps working. See released/README.md."""

import ast
import copy
import dataclasses
import importlib
import inspect
import operator
import pickle
import pkgutil
import re
import subprocess
from pathlib import Path

import nbformat
import numpy as np
import pytest

import harq
from harq._old_paths import wrappers
from harq.cli.figures import declared
from harq.cli.running import NOTEBOOKS, execute
from harq.designer.panel import Panel
from harq.notebook import measured, read_sweep
from harq.parameters import sweep
from harq.parameters.file import parse_entries
from harq.parameters.link import Link
from harq.radio.landscape import Landscape
from harq.radio.search import Branch
from harq.table import Table
from tests.cli.test_figures_and_design import rows, run

ROOT = NOTEBOOKS.parent
RELEASED = ROOT / "tests" / "released"
SAVED = sorted(RELEASED.glob("notebooks/*.ipynb"))
TARGETS = (
    "help figures design ldpc book lab test test-slow test-ldpc test-browser lint notebooks "
    "counts bench lock"
)


@pytest.mark.parametrize("release", ["", "-5249e90", "-735ed4a", "-f2dd070"])
def test_every_name_imports_from_its_old_path_and_takes_its_old_arguments(release):
    for line in (RELEASED / f"names{release}.txt").read_text(encoding="utf-8").splitlines():
        module, name, signature = line.split(" ", 2)
        found = operator.attrgetter(name)(importlib.import_module(module))
        if signature == "()":  # a property, or a class with nothing to give it
            continue
        old = ast.parse(f"def f{signature}: pass").body[0].args
        by_place = [argument.arg for argument in old.args]
        by_name = by_place + [argument.arg for argument in old.kwonlyargs]
        required = by_place[: len(by_place) - len(old.defaults)]
        required += [a.arg for a, d in zip(old.kwonlyargs, old.kw_defaults, strict=True) if not d]
        today = inspect.signature(found)
        assert list(today.parameters)[: len(by_place)] == by_place, line
        today.bind(**dict.fromkeys(by_name))
        today.bind(**dict.fromkeys(required))


@pytest.fixture(scope="module")
def instances():
    """One of each class whose attributes only an instance can show, or that can be assigned to."""
    plain = harq.Problem(bits=256, latency=400, rounds=2, outage=1e-3)
    land = Landscape(dataclasses.replace(plain, radio=harq.Radio(circuit_power=1)), np.ones(2))
    branch = Branch(1.0, land.low, land, land.low, land.high)
    made = Panel(Link(), plain, [2]), Table({"a": [1]}), land, branch
    return {type(instance): instance for instance in made}


def released_attributes():
    """Each class by its old path, with what any release had on it there."""
    found = {}
    for line in (RELEASED / "attributes.txt").read_text(encoding="utf-8").splitlines():
        _, module, name, *attributes = line.split()
        found.setdefault(f"{module}:{name}", set()).update(attributes)
    return found


def faults(kind, instance, attributes):
    """The attributes that are gone, and with their "=" those that take no assignment now."""
    fields = {f.name for f in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else ()
    for attribute in sorted(attributes):
        name = attribute.removesuffix("=")
        if name not in fields and not hasattr(instance or kind, name):
            yield name
        elif name != attribute and not takes_assignment(instance, name):
            yield attribute


def takes_assignment(instance, name):
    before, value = getattr(instance, name), object()
    try:
        setattr(twin := copy.copy(instance), name, value)
    except AttributeError:
        return False
    kept = getattr(twin, name) is value
    setattr(twin, name, before)  # the two may share the place where it is held
    return kept


@pytest.mark.parametrize("path", released_attributes())
def test_every_attribute_can_be_read_and_assigned_as_it_could(path, instances):
    kind = pkgutil.resolve_name(path)
    assert list(faults(kind, instances.get(kind), released_attributes()[path])) == []


def test_an_old_path_is_the_module_itself():
    from harq import plots
    from harq.density import threshold_errors

    assert plots is importlib.import_module("harq.notebook.plots")
    assert threshold_errors is harq.density.threshold_errors
    assert threshold_errors is harq.accuracy.density.threshold_errors


@pytest.mark.parametrize("protocol", [2, 5])
def test_pickles_load_compare_equal_and_solve(protocol):
    saved = pickle.loads((RELEASED / f"records-{protocol}.pickle").read_bytes())
    problem = harq.Problem(
        bits=256, latency=400, rounds=3, outage=1e-5, fixed_delay=5, linear_delay=0.05,
        min_blocklength=2, max_first_error=0.5, max_power=9,
    )  # fmt: skip
    assert saved["problem"] == problem and hash(saved["problem"]) == hash(problem)
    assert saved["grid"] == harq.Grid(latency=5, refinements=2)
    assert saved["link"] == Link(4e5, 110, 5)
    schedule = saved["schedule"]
    assert schedule.problem == problem and not schedule.violations
    assert harq.solve(saved["problem"]).energy == pytest.approx(schedule.energy, rel=1e-12)
    assert not harq.solve(saved["problem"], "dp", grid=saved["grid"]).violations
    again = harq.simulate(schedule, 1000, seed=3)
    assert type(saved["simulation"]) is type(again) and again.errors == saved["simulation"].errors
    assert pickle.loads(pickle.dumps(saved)) == saved
    assert dataclasses.replace(saved["problem"], rounds=2).rounds == 2


def test_pickles_with_a_radio_load_compare_equal_and_solve():
    saved = pickle.loads((RELEASED / "records-5249e90.pickle").read_bytes())
    radio = harq.Radio(
        circuit_power=0.5, missed_nack=1e-3, missed_ack=0.01, rician_factor=10, antennas=2,
        block_step=4,
    )  # fmt: skip
    assert saved["radio"] == radio and hash(saved["radio"]) == hash(radio)
    assert vars(saved["radio"]) == vars(radio) and repr(saved["radio"]) == repr(radio)
    assert saved["grid"] == harq.Grid(latency=5, refinements=2)
    assert saved["link"] == Link(4e5, 110, 5, 0.35, 1.5)
    schedule = saved["schedule"]
    again = harq.solve(schedule.problem)
    assert schedule.problem.radio == radio and again.blocklengths == schedule.blocklengths
    assert again.energy == pytest.approx(schedule.energy, rel=1e-7)
    assert np.dot(schedule.sent, schedule.costs) == pytest.approx(schedule.energy, rel=1e-12)
    stored = measured.read(measured.STORED / "harq.csv")
    assert saved["measurement"].schedule.problem == stored.schedule.problem
    np.testing.assert_array_equal(saved["measurement"].limits, stored.limits)


def test_pickles_with_a_constellation_hopping_and_a_frame_load_and_solve():
    saved = pickle.loads((RELEASED / "records-735ed4a.pickle").read_bytes())
    radio = harq.Radio(
        circuit_power=0.5, rician_factor=10, antennas=2, block_step=12, modulation="qpsk",
        crc_bits=16, code_spread=1.2, idle_power=0.1, final_delay=6, hopping=True,
    )  # fmt: skip
    assert saved["radio"] == radio and hash(saved["radio"]) == hash(radio)
    assert vars(saved["radio"]) == vars(radio)
    link = saved["link"]
    assert link == Link(None, 110, 5, 0.35, 1.5, subcarrier_spacing=30e3, resource_blocks=8)
    assert (link.symbol_rate, link.subcarriers) == (2.688e6, 96)
    schedule = saved["schedule"]
    assert schedule.problem.radio == radio and not schedule.violations
    again = harq.evaluate(schedule.problem, schedule.blocklengths, schedule.powers)
    assert again.errors == pytest.approx(schedule.errors, rel=1e-7)
    assert again.energy == pytest.approx(schedule.energy, rel=1e-7)
    assert harq.solve(schedule.problem).energy <= schedule.energy * (1 + 1e-7)
    run = harq.simulate(schedule, 1000, seed=3)
    assert type(saved["simulation"]) is type(run) and run.errors == saved["simulation"].errors
    assert dataclasses.astuple(saved["counts"]) == (1000, (250, 2), (1000, 250), 1, 365.5)
    stored = measured.read(measured.STORED / "harq.csv")
    assert [s.powers for s in saved["measurement"].schedules] == [
        s.powers for s in stored.schedules
    ]


def test_pickles_with_pilots_a_rise_and_a_design_load_and_print():
    saved = pickle.loads((RELEASED / "records-f2dd070.pickle").read_bytes())
    radio = harq.Radio(
        rician_factor=10, antennas=2, modulation="qpsk", crc_bits=16, pilots=12, max_power_rise=2
    )
    assert saved["radio"] == radio and hash(saved["radio"]) == hash(radio)
    assert vars(saved["radio"]) == vars(radio) and "pilots=12" in repr(saved["radio"])
    schedule = saved["schedule"]
    assert schedule.problem.radio == radio and not schedule.violations
    again = harq.evaluate(schedule.problem, schedule.blocklengths, schedule.powers)
    assert again.energy == pytest.approx(schedule.energy, rel=1e-7)
    assert "energy 332.646 N0" in repr(schedule)
    assert harq.simulate(schedule, 1000, seed=3).errors == saved["simulation"].errors
    design = saved["design"]
    assert design.dbm == pytest.approx((11.201349, 14.201349)) and design.coding_loss == 1.6
    assert design.joules == pytest.approx(1.908708e-6, rel=1e-6, abs=0)
    assert repr(design).startswith(design.headline)
    assert all(figure in repr(design) for figure in ("614.18 N0", "11.20", "26.31 mW"))


def test_replaced_functions_give_what_they_did():
    from harq.constraints import infeasibility, require_ideal
    from harq.schedule import schedules

    plain = harq.Problem(bits=256, latency=400, rounds=2, outage=1e-5, max_power=0.1)
    lossy = dataclasses.replace(plain, radio=harq.Radio(missed_nack=0.1))
    first, second = schedules([plain, lossy], np.full((2, 2), 200.0), np.full((2, 2), 1.5))
    assert second.errors[1] == pytest.approx(0.1 * first.errors[0] + 0.9 * first.errors[1])
    assert "max_power=0.1" in str(infeasibility(plain)) and require_ideal(plain, "it") is None
    with pytest.raises(ValueError, match="it cannot model a radio with missed_nack=0.1"):
        require_ideal(lossy, "it")


def test_the_replaced_first_guess_is_a_schedule_within_the_deadline():
    from harq.radio.start import guess

    radio = harq.Radio(rician_factor=10)
    problem = harq.Problem(bits=256, latency=400, rounds=3, outage=1e-3, radio=radio)
    for early in 0, 1:
        blocks, powers, gains = guess(problem, early)
        assert len(blocks) == len(powers) == 3 and 0 < sum(blocks) <= 400 + 1e-9
        assert min(blocks) > 0 and min(powers) > 0 and np.min(gains) > 0


def test_the_designers_replaced_functions_still_collect_the_solvers_doubts(monkeypatch):
    from harq.designer.design import solve_cases, solver_cautions

    monkeypatch.setattr("harq.radio._one_gain.MOST_WORK", 1)
    cases = sweep({"bits": 77, "latency": 400, "outage": 1e-3, "rounds": 2, "rician_factor": 0})
    with solver_cautions() as warned:
        [schedule] = solve_cases(cases, known=[])
    assert not schedule.violations and "ran out of work" in warned[0]


def test_every_wrapper_is_called_in_this_file():
    """harq itself calls none of them, so an empty one would pass every other test."""
    calls = re.findall(r"(\w+)\(", Path(__file__).read_text(encoding="utf-8"))
    for name, function in inspect.getmembers(wrappers, inspect.isfunction):
        assert function.__module__ != wrappers.__name__ or name[0] == "_" or name in calls, name


def printed(run):
    outputs = [output for cell in run.cells for output in cell.get("outputs", [])]
    texts = [output.data.get("text/plain", "") for output in outputs if "data" in output]
    return [text for text in texts if text and not text.startswith("<Figure")]


@pytest.mark.slow
@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_saved_notebooks_run_and_print_what_they_did(path, tmp_path):
    assert printed(execute(path, {}, tmp_path)) == printed(nbformat.read(path, 4))


def energies(run):
    """What a notebook gives in joules, or says is spent. The words around them may change."""
    pattern = r"[\d.]+ [nµm]?J\b|(?<=spends )[\d,]*\d"
    return set(re.findall(pattern, "\n".join(printed(run))))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("release", "name"),
    [("735ed4a", "08_your_link"), ("f2dd070", "08_your_link"), ("735ed4a", "10_real_radio")],
)
def test_later_notebooks_run_and_give_the_energies_that_they_did(release, name, tmp_path):
    path = RELEASED / f"notebooks-{release}" / f"{name}.ipynb"
    saved = energies(nbformat.read(path, 4))
    assert len(saved) >= 5 and saved <= energies(execute(path, {}, tmp_path))


@pytest.mark.slow
def test_a_saved_notebook_still_takes_parameters_and_refuses_a_misspelt_one(tmp_path):
    assert "128 bits" in printed(execute(SAVED[0], {"bits": "16 bytes"}, tmp_path))[0]
    with pytest.raises(ValueError, match="did you mean latency"):
        execute(SAVED[0], {"latancy": 300}, tmp_path)


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_notebooks_keep_their_names_and_parameters(path):
    old, new = declared(path), declared(NOTEBOOKS / path.name)
    if "values" not in new:
        assert old.items() <= new.items()
        return
    assert old.pop("out") == new["out"] and old.keys() <= new.keys()
    assert read_sweep(**old) == sweep(dict(parse_entries(new["values"])))


def test_make_keeps_its_targets():
    targets = re.findall(r"^([a-z-]+):", (ROOT / "Makefile").read_text(encoding="utf-8"), re.M)
    assert set(TARGETS.split()) <= set(targets)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["PARAMS", "OUT", "MARGINS", "PACKETS", "VERSIONS", "WORKERS", "SCHEDULER"]
)
def test_make_ldpc_keeps_its_variables_and_reads_them_as_text(name):
    text = "~$(shell false)`false`'$$"
    command = "make", "-s", "-C", ROOT, "ldpc", f"{name}={text}"
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode and f"error: {name}={text}: " in result.stderr


def test_the_figures_keep_their_columns():
    for line in (RELEASED / "columns.txt").read_text(encoding="utf-8").splitlines():
        name, header = line.split()
        old = header.split(",")
        assert list(rows(ROOT / "figures" / name)[0])[: len(old)] == old


@pytest.mark.slow
def test_the_example_link_keeps_its_tables(tmp_path):
    example = (ROOT / "examples" / "link.yaml").read_text(encoding="utf-8")
    result = run("design", tmp_path / "out", example)
    assert result.returncode == 0 and not result.stderr
    for name in "schedules.csv", "link_budget.csv":
        for old, new in zip(rows(RELEASED / name), rows(tmp_path / "out" / name), strict=True):
            assert list(new)[: len(old)] == list(old)
            for column, text in old.items():
                if column in ("status", "equal_blocks"):
                    assert new[column] == text
                else:
                    numbers = [[float(x) for x in cell.split()] for cell in (new[column], text)]
                    assert numbers[0] == pytest.approx(numbers[1], rel=1e-6, abs=0), column
