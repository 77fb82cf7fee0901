"""`harq figures` and `harq design`."""

import csv
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import harq
from harq._answer import Answer
from harq.cli import design, figures, kernels, options
from harq.cli.figures import declared
from harq.cli.running import NOTEBOOKS, execute, working_on
from harq.cli.staging import RECORD, staged
from harq.designer.design import KNOWN
from tests import cases, pictures

ROOT = NOTEBOOKS.parent
LINK = "bits: 32 bytes\nlatency: 400\noutage: 1e-5\n"


def run(script, out, text=None):
    environment = os.environ | {"OUT": str(out), "PARAMS": "", options.PROGRAM: "make"}
    if text is not None:
        (params := out.parent / "my link é.yaml").write_text(text, encoding="utf-8")
        environment["PARAMS"] = str(params)
    command = [sys.executable, "-m", "harq", script]
    return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def contents(folder):
    files = (path for path in folder.iterdir() if path.name not in ("counts", RECORD))
    return {path.name: path.read_bytes() for path in files}


@pytest.mark.slow
def test_the_committed_figures_are_current(tmp_path):
    result = run("figures", tmp_path)
    assert result.returncode == 0, result.stderr
    assert (
        len(contents(tmp_path)) == 8 * 3
        and contents(tmp_path).keys() == contents(ROOT / "figures").keys()
    )
    for fresh in tmp_path.glob("*.png"):
        stored = (ROOT / "figures" / fresh.name).read_bytes()
        pictures.assert_same(fresh.read_bytes(), stored, f"{fresh.name} is stale: run make figures")
    for fresh in tmp_path.glob("*.csv"):
        new, old = (
            np.genfromtxt(p, delimiter=",", names=True)
            for p in (fresh, ROOT / "figures" / fresh.name)
        )
        assert new.dtype.names == old.dtype.names
        for column in new.dtype.names:
            # A last-digit difference between processors can send the DP down another path.
            tolerance = 1e-4 if column == "dp_energy" else 1e-6
            message = f"{fresh.name} is stale: run make figures"
            np.testing.assert_allclose(old[column], new[column], tolerance, 1e-12, err_msg=message)


@pytest.mark.slow
def test_a_design_sweep_and_then_an_infeasible_one(tmp_path):
    out = tmp_path / "it's $(out) {here}"
    budget = "symbol_rate: 400 kHz\npath_loss: 110 dB\nnoise_figure: 5\n"
    result = run("design", out, LINK + budget + "rounds: [1, 2]\nfixed_delay: [1 ms, 0]\n")
    assert result.returncode == 0 and "best number of rounds is 2" in result.stdout, result.stderr
    table = rows(out / "schedules.csv")
    assert list(table[0])[:14] == [*cases.reference("optima")[0], "status"]
    assert [row["status"] for row in table[1::2]] == ["ok", "ok"]
    assert all(
        "infeasible" in row["status"] and "fixed_delay" in row["status"] for row in table[::2]
    )
    problem = harq.Problem(bits=256, latency=400, rounds=2, outage=1e-5)
    read = ([float(x) for x in table[3][key].split()] for key in ("blocklengths", "powers"))
    assert harq.evaluate(problem, *read).violations == ()
    physical = rows(out / "link_budget.csv")[1]  # one shot: its power for the whole millisecond
    assert float(physical["powers_dbm"]) == pytest.approx(-0.626 - 173.975 + 56.021 + 115, abs=2e-3)
    assert float(physical["energy_j"]) == pytest.approx(
        10 ** (float(physical["powers_dbm"]) / 10 - 6), rel=1e-3
    )
    assert {"08_your_link.ipynb", "timeline.png", "tradeoff.pdf"} < contents(out).keys()

    result = run("design", out, LINK + "max_power: -10 dB\n")
    assert result.returncode == 0 and "There is no schedule" in result.stdout, result.stderr
    assert [row["fixed_delay"] for row in rows(out / "schedules.csv")] == ["0"] * 8
    assert "timeline.png" not in contents(out) and "its pictures" not in result.stdout
    assert "Removed timeline.pdf, timeline.png, tradeoff.pdf, tradeoff.png" in result.stdout


@pytest.mark.parametrize(
    ("script", "text", "message"),
    [
        ("design", LINK + "latancy: 4\n", "did you mean latency"),
        ("design", None, "PARAMS="),
        ("figures", "max_power: 3\n", "no figure uses max_power"),
        ("figures", "bits: 1000000\n", "allow more latency"),
        ("figures", "outage: 0.99999\n", "reliability"),
    ],
)
def test_a_mistake_is_one_line_and_loses_nothing(script, text, message, tmp_path):
    (out := tmp_path / "out").mkdir()
    (out / "schedules.csv").write_text("earlier")
    result = run(script, out, text)
    assert result.returncode == 1 and message in result.stderr and result.stderr.count("\n") == 1
    assert contents(out) == {"schedules.csv": b"earlier"}


def test_the_answer_is_out_before_the_grant_and_jupyter_start(tmp_path, monkeypatch, capsys):
    printed = {}

    def watched(name, result):
        return lambda *_: printed.setdefault(name, capsys.readouterr().out) and result

    monkeypatch.setattr("harq.designer._grant.find", watched("grant", (None, "No grant.")))
    monkeypatch.setattr(design, "execute", watched("Jupyter", {}))
    design.main(ROOT / "examples" / "5g.yaml", tmp_path)
    assert "1.909 µJ on average" in printed["grant"] and "rivals" in printed["grant"]
    assert "No grant." in printed["Jupyter"]


@pytest.mark.slow
def test_the_notebook_gets_the_files_text_and_solves_nothing_again(tmp_path, monkeypatch):
    """Only this process knows the doubt that is planted here, so the kernel must have been told."""
    text = LINK + 'rounds: 1  # """ \\n \\N{x} {0} \'\n'
    (path := tmp_path / "my.yaml").write_text(text, encoding="utf-16")
    [problem] = harq.read_problems(path)
    monkeypatch.setitem(KNOWN, problem, Answer(harq.solve(problem), "it was handed on"))
    design.main(path, tmp_path)
    saved = tmp_path / design.NOTEBOOK.name
    assert declared(saved)["values"].strip() == text.strip()
    assert "it was handed on" in saved.read_text(encoding="utf-8")


def test_long_work_is_announced_in_plain_lines(monkeypatch, capsys):
    monkeypatch.setattr("harq.cli.running.PATIENCE", 0.01)
    with working_on("the report"):
        while not (said := capsys.readouterr().out):
            time.sleep(0.01)
    assert said.startswith("Still working on the report") and "\r" not in said


def test_a_figure_is_found_by_its_number_and_an_unknown_one_is_refused():
    assert figures._drawing(options.read({"only": ["3A", "fig3b, 5"]})["only"]) == [
        "07_feedback_delay",
        "04_more_rounds",
    ]
    with pytest.raises(ValueError, match="--only 3: .* 3a, 3b"):
        figures._drawing(["3"])


def test_an_interrupted_run_publishes_nothing(tmp_path):
    (tmp_path / "table.csv").write_text("earlier")
    with pytest.raises(KeyboardInterrupt), staged(tmp_path, outdated=["table.csv"]) as scratch:
        (scratch / "table.csv").write_text("half")
        raise KeyboardInterrupt
    assert contents(tmp_path) == {"table.csv": b"earlier"}


STAGING = """
import pathlib, sys
from harq.cli.running import run_command
from harq.cli.staging import staged

def main():
    with staged(pathlib.Path(sys.argv[1])) as scratch:
        (scratch / "half").touch()
        print(flush=True)
        sys.stdin.read()

run_command(main)
"""


@pytest.mark.parametrize(("stop", "left"), [(signal.SIGHUP, 0), (signal.SIGKILL, 1)])
def test_a_run_clears_its_own_scratch_unless_killed_and_never_anothers(tmp_path, stop, left):
    (own := tmp_path / ".unfinished-chapters").mkdir()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "cwd": ROOT}
    pipes["preexec_fn"] = lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)  # if under nohup
    with subprocess.Popen([sys.executable, "-c", STAGING, tmp_path], **pipes) as process:
        process.stdout.readline()
        with staged(tmp_path):
            assert len(list(tmp_path.rglob("half"))) == 1
        process.send_signal(stop)
        process.wait()
    assert len(list(tmp_path.rglob("half"))) == left and not (tmp_path / "half").exists()
    assert len(list(tmp_path.glob(".unfinished-*"))) == 1 + left and own.exists()


@pytest.mark.parametrize("text", ["~no-such-user", "loop", "loop/inside"])
def test_a_path_that_leads_nowhere_is_named(tmp_path, monkeypatch, by_make, text):
    (tmp_path / "loop").symlink_to("loop")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=f"^OUT={text}"):
        options.read({"out": text})


@pytest.mark.parametrize("name", ["~", "~old"])
def test_a_tilde_after_a_dot_is_no_home(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    out = options.read({"out": f"./{name}"})["out"]
    assert out.resolve() == tmp_path / name
    assert options.read({"out": str(out)})["out"] == out  # as in a command that we print
    assert options.read({"out": "~/a"})["out"] == tmp_path / "home" / "a"


@pytest.mark.parametrize("place", [0, 2], ids=["in a checkout", "installed"])
def test_kernels_keep_the_users_python_path(tmp_path, monkeypatch, place):
    searched = [str(tmp_path / "far"), str(tmp_path / "near")]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", {"PYTHONPATH": os.pathsep.join([searched[0], "near"])})
    searched.insert(place, str(ROOT))
    monkeypatch.setattr(sys, "path", [*searched, str(tmp_path / "standard library")])
    kernels.hide_users_settings.__wrapped__()
    assert os.environ["PYTHONPATH"].split(os.pathsep) == searched


@pytest.mark.slow
@pytest.mark.parametrize("command", ["design", "figures", "ldpc", "notebooks"])
def test_a_full_disk_is_one_plain_error_and_changes_nothing(tmp_path, command):
    (tmp_path / "link.yaml").write_text("bits: 64\nlatency: 150\nrounds: 2\noutage: 1e-2\n")
    (out := tmp_path / "out").mkdir()
    (out / "earlier.csv").write_text("earlier")
    arguments = [out] if command == "notebooks" else [tmp_path / "link.yaml", "--out", out]
    if command == "ldpc":
        arguments += ["--margins", "2", "--packets", "250", "--workers", "1"]
    limited = "bash", "-c", 'ulimit -f 8; exec "$@"', "-", sys.executable, "-m", "harq", command
    result = subprocess.run([*limited, *arguments], cwd=ROOT, capture_output=True, text=True)
    [line] = result.stderr.splitlines()
    assert result.returncode == 1 and line.startswith("error: cannot write a file (File too large)")
    assert set(os.listdir(out)) - {"ldpc-batches"} == {"earlier.csv"}


def test_a_missing_kernel_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "ipykernel", None)
    with pytest.raises(ValueError, match=r"needs ipykernel: run pip install .*\[notebooks\]"):
        execute(NOTEBOOKS / "00_overview.ipynb", {}, tmp_path)


def test_only_our_own_warnings_are_printed():
    code = """
from warnings import warn_explicit
from harq.cli.running import run_command

class LikePyparsings(UserWarning, DeprecationWarning): ...

def main():
    warn_explicit("theirs", LikePyparsings, "a.py", 1, "matplotlib._mathtext")
    warn_explicit("ours", UserWarning, "b.py", 1, "harq.parameters.values")

run_command(main)
"""
    result = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert result.stderr == "warning: ours\n"
