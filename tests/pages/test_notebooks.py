"""The notebooks under papermill. Their stored outputs are nbval's to check."""

import base64
import io
import json
import re
import runpy
import subprocess
import sys

import papermill
import pytest

from harq.cli.figures import declared
from harq.cli.running import NOTEBOOKS, execute
from tests import cases

PATHS = sorted(NOTEBOOKS.glob("*.ipynb"))
ALL = pytest.mark.parametrize("path", PATHS, ids=lambda path: path.stem)


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", [path for path in PATHS if "bits" in declared(path)], ids=lambda path: path.stem
)
@pytest.mark.parametrize(
    "parameters",
    [
        {"bits": 128, "outage": "1e-7"},
        {"bits": "128 bytes", "reliability": "99.9%"},
        {"bits": 16, "outage": 1e-5},
    ],
    ids=["128", "1024", "16"],
)
def test_other_parameters(path, parameters, tmp_path):
    run = execute(path, parameters, tmp_path)
    outputs = [output for cell in run.cells for output in cell.get("outputs", [])]
    assert not [output for output in outputs if output.get("name") == "stderr"]
    shown = [output.data["text/plain"] for output in outputs if "data" in output]
    assert not re.search(r"\bnan\b", " ".join(shown))
    assert "".join(shown) != stored_text(path) and not list(tmp_path.iterdir())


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


@ALL
def test_each_picture_has_its_own_alt_text(path):
    """The book makes it from the picture's titles, labels and legends."""
    described = runpy.run_path(str(NOTEBOOKS.parent / "docs" / "conf.py"))["described"]
    outputs = [output for cell in cells_of(path) for output in cell.get("outputs", [])]
    pictures = filter(None, (output.get("data", {}).get("image/png") for output in outputs))
    texts = [described(io.BytesIO(base64.b64decode(picture))) for picture in pictures]
    assert "A plot" not in texts and not [text for text in texts if texts.count(text) > 1]


@pytest.mark.parametrize("figure", ["1", "2", "3a", "3b", "3c", "4", "5", "6"])
def test_a_figure_links_to_its_files(figure):
    pages = [path.read_text(encoding="utf-8") for path in PATHS]
    [page] = [text for text in pages if f'plots.show(\\"fig{figure}\\"' in text]
    assert all(f"](../figures/fig{figure}.{kind})" in page for kind in ("csv", "pdf"))


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"latancy": 300}, "did you mean latency"), ({"bits": "[8, 16]"}, "one value")],
)
@pytest.mark.slow
def test_a_wrong_parameter_stops_the_run(parameters, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        execute(NOTEBOOKS / "00_overview.ipynb", parameters, tmp_path)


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
