"""The notebooks under papermill. Their stored outputs are nbval's to check."""

import ast
import base64
import builtins
import io
import json
import re
import runpy
import subprocess
import symtable
import sys

import nbformat
import papermill
import pytest

from harq.cli.figures import declared
from harq.cli.running import NOTEBOOKS, execute
from tests import cases

PATHS = sorted(NOTEBOOKS.glob("*.ipynb"))
ALL = pytest.mark.parametrize("path", PATHS, ids=lambda path: path.stem)

LESSONS = [path for path in PATHS if path.stem != "08_your_link"]
EACH_LESSON = pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
MOST_WORDS = 1650

# A notebook's number, values that strain it, and words that it must then show. Between them, the
# cases have units, text for numbers, either target, and outages on both sides of Lemma 3's.
OTHER_VALUES = [
    ("00", {"bits": "128 bytes", "reliability": "99.9%", "rounds": 1}, "For 1024 bits"),
    ("01", {"bits": 128, "latency": 10, "outage": 0.01, "max_first_error": 0.001}, "In 10 symbols"),
    ("02", {"bits": 16, "outage": "1e-7"}, "problem is outside the set"),
    ("03", {"latency": 10}, "The table of misprints is left out"),
    ("03b", {"latency": 10, "outage": 1e-9}, "neither search beats"),
    ("04", {"bits": 16, "rounds": [2, 8]}, "Latency 400"),
    ("05", {"bits": 16, "outage": "1e-7"}, "outside Lemma 3"),
    ("06", {"bits": "128 bytes", "reliability": "99.9%"}, "For 1024 bits"),
    ("07", {"bits": 4096, "latency": 50, "fixed_delay": 0, "linear_delay": 2}, "picture is empty"),
    ("08", {"bits": 16, "outage": "1e-7"}, "To send 2 bytes"),
    ("09", {"bits": 16, "outage": "1e-7", "packets": 1000}, "1,000 messages simulated"),
    ("10", {"bits": 1, "latency": 40, "rounds": 1, "rician_factor": "inf"}, "No schedule fits"),
    ("10", {"antennas": 1, "outage": 1e-9}, "with a 95 % interval"),
    ("10b", {"bits": "1250 bytes", "latency": 200, "rounds": 1}, "Even 256QAM cannot carry"),
    ("12", {"latency": 50, "rounds": 5}, "too coarse for these parameters"),
    ("13", {"bits": 8, "latency": 10, "packets": 100}, "Of 100 packets"),
    ("14", {"bits": "16 bytes", "latency": 10, "rounds": 3}, "of the 130 points"),
]
A_WRONG_ANSWER = "check(lambda *given: 2 * np.array(solution(*given)))"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "parameters", "words"), OTHER_VALUES, ids=[case[0] for case in OTHER_VALUES]
)
def test_other_parameters(number, parameters, words, tmp_path):
    """The same run ends with a wrong answer to the notebook's exercise, if it has a `check`."""
    [path] = NOTEBOOKS.glob(f"{number}_*.ipynb")
    page, folder = nbformat.read(path, 4), tmp_path / "empty"
    if has_check := any("def check(" in cell.source for cell in page.cells):
        page.cells.append(nbformat.v4.new_code_cell(A_WRONG_ANSWER))
    nbformat.write(page, tmp_path / path.name)
    folder.mkdir()

    run = execute(tmp_path / path.name, parameters, folder)
    outputs = [output for cell in run.cells for output in cell.get("outputs", [])]
    assert not [output for output in outputs if output.get("name") == "stderr"]
    shown = [output.data["text/plain"] for output in outputs if "data" in output]
    if has_check:
        assert "Not yet: " in shown.pop()
    assert words in " ".join(shown) and not re.search(r"\bnan\b", " ".join(shown))
    assert "".join(shown) != stored_text(path) and not list(folder.iterdir())


def test_every_notebook_is_run_with_other_parameters():
    takes_bits = {path.stem.split("_")[0] for path in PATHS if "bits" in declared(path)}
    assert takes_bits <= {number for number, *_ in OTHER_VALUES}


@EACH_LESSON
def test_values_that_cannot_work_are_refused_at_the_top(path):
    defaults = declared(path)
    slips = [{"outage": 2}]
    if {"bits", "latency"} <= defaults.keys():
        slips.append({"bits": 10_000, "latency": 20})
    _, *top = ("".join(cell["source"]) for cell in cells_of(path)[:4] if "outputs" in cell)
    for slip in slips:
        with pytest.raises(ValueError) as refusal:
            exec("\n".join(top), defaults | slip)
        [message] = refusal.value._render_traceback_()
        assert message.endswith(str(refusal.value)) and all(f"{key}=" in message for key in slip)


@pytest.mark.slow
@ALL
def test_an_older_processor_gives_the_stored_outputs(path):
    nbval = "-q", "-p", "no:cacheprovider", "--nbval", "--nbval-current-env", "--ignore", "tests"
    command = sys.executable, "-m", "pytest", "-p", "tests.conftest", *nbval, path
    run = subprocess.run(
        command, cwd=NOTEBOOKS.parent, env=cases.older_processor(), capture_output=True, text=True
    )
    assert run.returncode == 0 and " passed" in run.stdout, run.stdout[-3000:]


def cells_of(path):
    return json.loads(path.read_text(encoding="utf-8"))["cells"]


def tagged(cell, tag):
    return tag in cell["metadata"].get("tags", [])


def stored_text(path):
    cells = cells_of(path)
    outputs = [output for cell in cells for output in cell.get("outputs", []) if "data" in output]
    return "".join("".join(output["data"]["text/plain"]) for output in outputs)


@ALL
def test_papermill_lists_every_parameter(path):
    listed = papermill.inspect_notebook(str(path))
    assert sorted(listed) == sorted(declared(path)) and all(p["help"] for p in listed.values())


@ALL
def test_stored_as_run_from_the_top(path):
    """nbval compares nothing in a cell that was stored without being run."""
    cells = cells_of(path)
    counts = [cell["execution_count"] for cell in cells if cell["cell_type"] == "code"]
    assert counts == list(range(1, len(counts) + 1))


@ALL
def test_the_form_of_a_notebook(path):
    cells = cells_of(path)
    for cell in cells:
        tags, folds = cell["metadata"].get("tags", []), cell["metadata"].get("jupyter", {})
        assert ("hide-input" in tags) == folds.get("source_hidden", False)
        assert "hide-output" not in tags and "outputs_hidden" not in folds
        assert "collapsed" not in cell["metadata"]
        if cell["cell_type"] == "code" and "plots.show(" in "".join(cell["source"]):
            assert "hide-input" in tags
    if path.stem not in ("00_overview", "08_your_link"):
        assert sum(tagged(cell, "solution") for cell in cells) in (2, 3)
        assert cells[-1]["source"][0].startswith("## Read next")


@ALL
def test_a_solution_shows_only_a_closed_answer(path):
    """Run All unfolds a hidden output, so the output has to fold itself."""
    solutions = [cell for cell in cells_of(path) if tagged(cell, "solution")]
    for number, cell in enumerate(solutions, 1):
        assert tagged(cell, "hide-input")
        assert cell["source"][0] == f"# Solution to exercise {number}\n"
        [output] = cell["outputs"]
        answer = "".join(output["data"]["text/markdown"])
        assert answer.startswith("<details><summary>") and answer.endswith("</details>")


@ALL
def test_no_open_cell_is_long(path):
    for cell in cells_of(path):
        if cell["cell_type"] == "code" and not tagged(cell, "hide-input"):
            assert len(cell["source"]) <= 27, cell["source"][0]


def prose(path):
    cells = (cell for cell in cells_of(path) if cell["cell_type"] == "markdown")
    return " ".join("".join(cell["source"]) for cell in cells).split()


@ALL
def test_no_notebook_is_long(path):
    assert len(prose(path)) <= MOST_WORDS


@EACH_LESSON
def test_a_page_says_once_that_it_describes_the_defaults(path):
    assert " ".join(prose(path)).count("The text describes the default") == 1


def open_code(path):
    cells = (cell for cell in cells_of(path) if cell["cell_type"] == "code")
    return [ast.parse("".join(cell["source"])) for cell in cells if not tagged(cell, "hide-input")]


def globals_read(scope):
    names = {s.get_name() for s in scope.get_symbols() if s.is_global() and s.is_referenced()}
    return names.union(*map(globals_read, scope.get_children()))


@EACH_LESSON
def test_open_code_uses_no_name_that_only_a_folded_cell_defines(path):
    known = set(dir(builtins))
    for cell in open_code(path):
        scope = symtable.symtable(ast.unparse(cell), path.name, "exec")
        known |= {s.get_name() for s in scope.get_symbols() if s.is_assigned() or s.is_imported()}
        assert not globals_read(scope) - known


@EACH_LESSON
def test_a_wrong_answer_to_an_exercise_raises_nothing(path):
    for node in (node for cell in open_code(path) for node in cell.body):
        if isinstance(node, ast.FunctionDef) and node.name == "check":
            assert not any(isinstance(part, ast.Assert | ast.Raise) for part in ast.walk(node))
            assert "Not yet: " in ast.unparse(node)


@ALL
def test_each_picture_has_its_own_alt_text(path):
    """The book makes it from the picture's titles, labels and legends."""
    described = runpy.run_path(str(NOTEBOOKS.parent / "docs" / "conf.py"))["described"]
    outputs = [output for cell in cells_of(path) for output in cell.get("outputs", [])]
    pictures = filter(None, (output.get("data", {}).get("image/png") for output in outputs))
    texts = [described(io.BytesIO(base64.b64decode(picture))) for picture in pictures]
    assert "A plot" not in texts and not [text for text in texts if texts.count(text) > 1]


@pytest.mark.parametrize("figure", ["1", "2", "3a", "3b", "3c", "4", "5", "6"])
def test_a_figure_links_to_its_files_and_defines_their_columns(figure):
    cells = ["".join(cell["source"]) for path in PATHS for cell in cells_of(path)]
    [place] = [k for k, cell in enumerate(cells) if f'plots.show("fig{figure}"' in cell]
    below = cells[place + 1]
    assert all(f"](../figures/fig{figure}.{kind})" in below for kind in ("csv", "pdf"))
    table = (NOTEBOOKS.parent / "figures" / f"fig{figure}.csv").read_text(encoding="utf-8")
    defined = re.findall(r"`(\w+)`", " ".join(re.findall(r"^- (.*?):", below, re.M)))
    assert defined == table.splitlines()[0].split(",")


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"latancy": 300}, "did you mean latency"), ({"bits": "[8, 16]"}, "one value")],
)
@pytest.mark.slow
def test_a_wrong_parameter_stops_the_run_with_one_message(parameters, message, tmp_path):
    with pytest.raises(ValueError, match=message) as refusal:
        execute(NOTEBOOKS / "00_overview.ipynb", parameters, tmp_path)
    [shown] = refusal.value.__cause__.traceback
    assert shown.startswith("This notebook cannot run") and message in shown


def test_links_between_pages_lead_somewhere():
    root = NOTEBOOKS.parent
    for page in [root / "README.md", *root.glob("docs/*.md"), *NOTEBOOKS.glob("*.ipynb")]:
        for target in re.findall(
            r"\]\((?!http)([\w./-]+\.(?:md|ipynb|yaml|py|csv|pdf))\b",
            page.read_text(encoding="utf-8"),
        ):
            assert (page.parent / target).exists(), (page.name, target)
        anchors = re.findall(r"\]\((?!http)[\w./-]*#", page.read_text(encoding="utf-8"))
        assert not anchors, f"{page.name}: JupyterLab spells anchors its own way; link to the page"
