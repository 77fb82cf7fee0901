"""What has moved still imports from where it was, for programs, saved notebooks and pickles.

An old path gives the very module or name that the new one does, and loads it only when asked.
`wrappers` holds the released functions that harq itself no longer needs.
"""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "harq.bounds": "harq.accuracy.bounds",
    "harq.density": "harq.accuracy.density",
    "harq.simulation": "harq.accuracy.simulation",
    "harq.derivatives": "harq.exact.derivatives",
    "harq.dp": "harq.exact.dp",
    "harq.interior": "harq.exact.interior",
    "harq.newton": "harq.exact.newton",
    "harq.quadratic": "harq.exact.quadratic",
    "harq.rounding": "harq.exact.rounding",
    "harq.start": "harq.exact.start",
    "harq.experiments": "harq.notebook.experiments",
    "harq.plots": "harq.notebook.plots",
    "harq.report": "harq.designer.report",
    "harq.notebook.controls": "harq.designer.controls",
    "harq.notebook.design": "harq.designer.design",
    "harq.notebook.panel": "harq.designer.panel",
    "harq.notebook.readback": "harq.designer.readback",
    "harq.notebook.report": "harq.designer.report",
    "harq.notebook.tables": "harq.designer.tables",
    "harq.notebook.wording": "harq.designer.wording",
    "harq.link": "harq.parameters.link",
    "harq.parameter_file": "harq.parameters.file",
    "harq.units": "harq.parameters.units",
}
MOVED_NAMES = {
    "harq.constraints.infeasibility": "harq._old_paths.wrappers",
    "harq.constraints.require_ideal": "harq._old_paths.wrappers",
    "harq.schedule.schedules": "harq._old_paths.wrappers",
    "harq.radio.start.guess": "harq._old_paths.wrappers",
    "harq.designer.design.solver_cautions": "harq._old_paths.wrappers",
    "harq.designer.design.Curve": "harq.designer._curve",
    "harq.designer.design.explore": "harq.designer._curve",
    "harq.designer.design.rivals": "harq.designer._rivals",
    "harq.designer.design.solve_cases": "harq._old_paths.wrappers",
    "harq.notebook.diagrams.timeline": "harq.designer.pictures",
    "harq.notebook.diagrams.tradeoff": "harq.designer.pictures",
}


class _Redirect(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        # An import returns whatever it finds in sys.modules afterwards.
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


def serve(module: str) -> None:
    """Let a module give what has left it, such as `harq.density` after a bare `import harq`."""

    def moved(name: str) -> object:
        path = f"{module}.{name}"
        if path in MOVED:
            return importlib.import_module(path)
        if path in MOVED_NAMES:
            return getattr(importlib.import_module(MOVED_NAMES[path]), name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    vars(sys.modules[module])["__getattr__"] = moved


sys.meta_path.append(_Redirect())
