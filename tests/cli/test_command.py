"""The `harq` command: from a checkout, on a system that is not POSIX, and from a wheel."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import venv
import zipfile
from urllib.parse import unquote, urlsplit

import mistune
import nbformat
import pytest

import harq
from harq import ldpc
from harq.cli import notebooks, options
from harq.cli.running import ROOT
from harq.cli.staging import RECORD
from tests.cli.ldpc_runs import asked, published
from tests.cli.test_figures_and_design import rows

LINK = "bits: 64\nlatency: 150\nrounds: 2\noutage: 1e-2\n"


def python(*arguments, cwd=ROOT):
    command = sys.executable, *arguments
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=120)


def links_in(folder):
    """The file that each link or picture leads to, when Jupyter's own reader renders the pages."""
    texts = [(path, path.read_text(encoding="utf-8")) for path in folder.rglob("*.md")]
    for path in folder.rglob("*.ipynb"):
        cells = nbformat.read(path, 4).cells
        texts += [(path, cell.source) for cell in cells if cell.cell_type == "markdown"]
    return {
        (path.parent / unquote(link.path)).resolve()
        for path, text in texts
        for link in map(urlsplit, re.findall(r"""(?:href|src)=["'](.*?)["']""", mistune.html(text)))
        if link.path and not link.scheme
    }


def dead(links, folder):
    return [path for path in links if not path.exists() or not path.is_relative_to(folder)]


def test_help_and_version_load_no_more_than_the_library():
    code = """
import contextlib, sys, harq
before = set(sys.modules)
from harq.__main__ import main
for sys.argv[1:] in ["--version"], ["ldpc", "--help"]:
    with contextlib.suppress(SystemExit):
        main()
new = (name for name in sys.modules.keys() - before if not name.startswith("harq.cli"))
print([name for name in new if name.split(".")[0] not in sys.stdlib_module_names])
"""
    version, usage, *_, loaded = python("-c", code).stdout.splitlines()
    assert version == f"harq {harq.__version__}" and usage.startswith("usage: harq ldpc")
    assert loaded == "['harq.__main__']"


@pytest.mark.slow
@pytest.mark.parametrize("command", ["design", "ldpc"])
def test_every_fault_of_a_file_has_its_own_line(tmp_path, command):
    (tmp_path / "link.yaml").write_text("bits: many\nlatancy: 400\n")
    result = python("-m", "harq", command, "link.yaml", "--out", "out", cwd=tmp_path)
    first, *faults = result.stderr.splitlines()
    assert result.returncode == 1 and first == "error: there are 3 faults:"
    assert [fault[:3] for fault in faults] == ["(1)", "(2)", "(3)"]
    assert "reliability is missing" in result.stderr and not (tmp_path / "out").exists()


@pytest.mark.parametrize("program", ["harq", "python -m harq"])
def test_messages_name_the_command_as_it_was_typed(tmp_path, monkeypatch, capsys, program):
    monkeypatch.setenv(options.PROGRAM, program)
    plan = asked(tmp_path, OUT=tmp_path / "it's $(here)", VERSIONS="0 3", MARGINS=9)
    said = published(plan, lambda trial: [0, 0], capsys)
    again = "ldpc", str(plan.params), "--out", str(plan.out), "--versions", "0 3"
    assert shlex.split(said.splitlines()[-1]) == [*program.split(), *again]
    assert "set --margins" in said and "make " not in said
    with pytest.raises(ValueError, match="^--margins 1 x: give decibels"):
        options.read({"margins": ["1", "x"]})


def test_a_copy_of_the_notebooks_replaces_nothing_and_no_design_replaces_it(tmp_path):
    from harq.cli import design

    (folder := tmp_path / "notebooks").mkdir()
    (folder / "01_model.ipynb").write_text("my notes")
    (folder / "02_lemmas.ipynb").symlink_to(tmp_path / "elsewhere")
    notebooks.main(tmp_path)
    assert (folder / "01_model.ipynb").read_text() == "my notes"
    names = {path.name for path in tmp_path.iterdir()}
    assert names - {"README.md", "harq", "tests"} == {"notebooks", "examples", "docs", "figures"}
    for name in "notebooks/00_overview.ipynb", "figures/counts/designs.csv", "docs/ldpc.md":
        assert (tmp_path / name).read_bytes() == (ROOT / name).read_bytes()
    with pytest.raises(ValueError, match="would overwrite notebook 08"):
        design.main(tmp_path / "examples" / "link.yaml", folder)


def test_a_copy_of_the_notebooks_has_no_dead_link_and_no_file_without_a_use(tmp_path):
    notebooks.main(tmp_path)
    links = links_in(tmp_path)
    assert links and not dead(links, tmp_path)
    assert set(tmp_path.glob("harq/**/*.*")) | set(tmp_path.glob("tests/**/*.*")) <= links
    assert not (tmp_path / "harq" / "__init__.py").exists()  # it would hide the installed package


WITHOUT_POSIX = """
import os, pathlib, pkgutil, signal, sys, threading
import distributed, matplotlib.pyplot, nbformat, numba, papermill  # they ask which system it is

sys.modules.update(dict.fromkeys(["fcntl", "resource", "pwd", "grp", "termios"]))
del signal.SIGHUP, os.fork, os.getuid, os.sched_getaffinity
import harq.cli
for module in pkgutil.walk_packages(harq.cli.__path__, "harq.cli."):
    __import__(module.name)
from harq.cli.running import execute, run_command
from harq.cli.staging import staged

def main():
    with staged(pathlib.Path("out")) as scratch:
        (scratch / "whole").touch()
    with staged(pathlib.Path("out")) as scratch:
        threading.Thread(target=interrupt, args=[scratch / "started"], daemon=True).start()
        execute(pathlib.Path("endless.ipynb"), {}, scratch)

def interrupt(started):
    while not started.exists():
        threading.Event().wait(0.05)
    signal.raise_signal(signal.SIGINT)  # in this thread, so it wakes no wait, as on Windows

cell = nbformat.v4.new_code_cell("import time; open('started', 'w'); time.sleep(600)")
page = nbformat.v4.new_notebook(cells=[cell], metadata={"language_info": {"name": "python"}})
nbformat.write(page, "endless.ipynb")
run_command(main)
"""


@pytest.mark.slow
def test_results_are_staged_and_kernels_stopped_without_posix(tmp_path):
    result = python("-c", WITHOUT_POSIX, cwd=tmp_path)
    assert result.stderr == "interrupted: earlier results are unchanged\n"
    assert sorted(os.listdir(tmp_path / "out")) == [RECORD, "whole"]


EVERY_KIND_OF_LINK = """
[inline](../README.md#limits), [with a title](../harq/model.py "Equation (1)"), [by reference][it],
[in brackets](<../tests/pictures.py>) and <a href="../tests/conftest.py">in HTML</a>.

[it]: ../tests/cases.py
"""


@pytest.mark.slow
def test_the_wheel_does_every_job_with_the_checkout_gone(tmp_path):
    unwanted = shutil.ignore_patterns(".venv*", ".git", "*cache*", "build")
    source = shutil.copytree(ROOT, tmp_path / "source", ignore=unwanted)
    for path in source.glob("harq/ldpc/*.*"):  # as git leaves them on Windows
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    page = nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell(EVERY_KIND_OF_LINK)])
    nbformat.write(page, source / "notebooks" / "links.ipynb")
    built = python("-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, source)
    assert built.returncode == 0, built.stderr
    shutil.rmtree(source)
    [wheel] = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        tops = {name.split("/")[0] for name in archive.namelist()}
    assert tops == {"harq", f"harq-{harq.__version__}.dist-info"}

    venv.create(tmp_path / "env", symlinks=True)
    programs = tmp_path / "env" / "bin"
    environment = {name: x for name, x in os.environ.items() if name != "PYTHONPATH"}

    def run(program, *arguments, cwd=tmp_path, status=0):
        command = programs / program, *arguments
        result = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
        assert result.returncode == status and "Traceback" not in result.stderr, result.stderr
        return result.stderr if status else result.stdout

    def install(extras):
        pip = sys.executable, "-m", "pip", "--python", programs / "python", "install"
        run(*pip, "--no-compile", "-c", ROOT / "requirements.lock", f"{wheel}{extras}")

    install("")
    (tmp_path / "link.yaml").write_text(LINK)
    for command, extra in ("figures", "notebooks"), ("design", "notebooks"), ("ldpc", "ldpc"):
        [line] = run("harq", command, "link.yaml", "--out", "out", status=1).splitlines()
        assert line.endswith(f'run pip install "harq[{extra}]"')
    run("harq", "notebooks", "copy")
    copy = tmp_path / "copy"
    links = links_in(copy)
    assert {copy / "README.md", copy / "tests" / "cases.py"} < links and not dead(links, copy)
    assert (copy / "harq" / "model.py").read_bytes() == (ROOT / "harq" / "model.py").read_bytes()
    # The copy's folder of linked source files does not hide the package.
    assert run("python", "-m", "harq", "--version", cwd=copy).split() == ["harq", harq.__version__]

    install("[notebooks,ldpc]")
    chain = run("python", "-c", "from harq import ldpc; print(ldpc._FINGERPRINT)")
    assert chain.strip() == ldpc._FINGERPRINT
    run("harq", "figures", "link.yaml", "--out", "figures", "--only", "3c")
    assert {path.stem for path in tmp_path.glob("figures/fig*")} == {"fig2", "fig3c"}
    run("python", "-m", "harq", "design", "link.yaml", "--out", "out")
    assert rows(tmp_path / "out" / "schedules.csv")[0]["status"] == "ok"
    few = "--margins", "-1", "2", "--packets", "250", "--workers", "1"
    said = run("harq", "ldpc", "link.yaml", "--out", "out", *few)
    assert [row["margin_db"] for row in rows(tmp_path / "out" / "ldpc.csv")] == ["-1", "2"]
    assert said.splitlines()[-1].split()[:3] == ["harq", "ldpc", "out/fitted.yaml"]

    folder = copy / "notebooks"
    run("papermill", "11_real_code.ipynb", "run.ipynb", "-p", "outage", "0.3", cwd=folder)
    page = nbformat.read(folder / "run.ipynb", 4)
    shown = str([cell.get("outputs") for cell in page.cells])
    last = rows(ROOT / "figures" / "counts" / "designs.csv")[-1]
    assert f"{last['failures'].split()[-1]} of {int(last['packets']):,}" in shown
