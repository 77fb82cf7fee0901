"""The top of `harq` is the paper alone, and imports run one way."""

import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

import harq
from harq._old_paths import MOVED

PACKAGE = Path(harq.__file__).parent
TOP = {path.stem: path.read_text(encoding="utf-8") for path in PACKAGE.glob("*.py")}
BELOW_SOLVERS = {"top", "exact", "radio", "accuracy"}
MAY_IMPORT = {
    "top": {"top"},
    "exact": {"top", "exact"},
    "radio": {"top", "radio"},
    "accuracy": {"top", "radio", "accuracy"},
    "ldpc": {"top", "radio", "accuracy", "ldpc"},
    "solvers": BELOW_SOLVERS,
    "parameters": BELOW_SOLVERS | {"solvers", "parameters"},
    "notebook": BELOW_SOLVERS | {"ldpc", "solvers", "parameters", "notebook"},
    "designer": BELOW_SOLVERS | {"solvers", "parameters", "notebook", "designer"},
    "cli": BELOW_SOLVERS | {"ldpc", "solvers", "parameters", "notebook", "designer", "cli"},
    "__main__": {"cli"},
    "_old_paths": {"top", "solvers", "radio", "designer"},
}
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def part(module):
    name = module.split(".")[1]
    return name if name in MAY_IMPORT else "top"


def imports(module):
    """The modules of harq that one of them imports, wherever in the file it does so."""
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            for name in (f"{node.module}.{alias.name}" for alias in node.names):
                found.add(name if name in MODULES or name in MOVED else node.module)
    return {name for name in found if name.split(".")[0] == "harq"}


def test_the_top_never_asks_which_radio_it_has_but_to_pick_a_solver():
    asking = r"(?i)circuit|nack|hasattr|\.ideal\b"
    found = {name: re.findall(asking, text) for name, text in TOP.items()}
    assert {name: words for name, words in found.items() if words} == {"solvers": [".ideal"]}


@pytest.mark.parametrize("module", sorted(MODULES.keys() - {"harq"}))
def test_imports_run_one_way(module):
    for imported in imports(module) - {"harq._old_paths"}:  # which itself imports nothing of ours
        if (module, imported) == ("harq.__main__", "harq"):  # for the version
            continue
        assert imported != "harq" and imported not in MOVED
        assert part(imported) in MAY_IMPORT[part(module)], imported


@pytest.mark.parametrize("module", sorted(MODULES))
def test_no_module_imports_anothers_private_name(module):
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            for name in (alias.name for alias in node.names if re.match("_[A-Za-z]", alias.name)):
                assert f"{node.module}.{name}" in MODULES, name


def test_there_are_no_cycles():
    graph = {module: imports(module) for module in MODULES}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == MODULES.keys()


def test_importing_harq_loads_none_of_matplotlib_jupyter_and_numba():
    code = "import sys, harq, harq.density; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "numpy" in loaded
    assert not {"matplotlib", "IPython", "ipykernel", "ipywidgets", "papermill"} & set(loaded)
    assert "numba" not in loaded


def test_the_package_never_imports_the_repositorys_chores():
    for path in MODULES.values():
        assert not re.search(r"(from|import) scripts\b", path.read_text(encoding="utf-8")), path
