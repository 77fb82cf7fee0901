"""Modules that have moved still import from where they were, for saved notebooks and pickles.

An old path gives the very module that the new one does, and loads it only when asked.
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
    "harq.interior": "harq.exact.interior",
    "harq.newton": "harq.exact.newton",
    "harq.quadratic": "harq.exact.quadratic",
    "harq.rounding": "harq.exact.rounding",
    "harq.start": "harq.exact.start",
    "harq.experiments": "harq.notebook.experiments",
    "harq.plots": "harq.notebook.plots",
    "harq.report": "harq.notebook.report",
    "harq.link": "harq.parameters.link",
    "harq.parameter_file": "harq.parameters.file",
    "harq.units": "harq.parameters.units",
}


class _Redirect(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        # An import returns whatever it finds in sys.modules afterwards.
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


def moved_module(name: str) -> ModuleType:
    """Serve `harq.density` and the like after a bare `import harq`."""
    if f"harq.{name}" not in MOVED:
        raise AttributeError(f"module 'harq' has no attribute {name!r}")
    return importlib.import_module(f"harq.{name}")


sys.meta_path.append(_Redirect())
