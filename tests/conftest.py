import pytest

from scripts.kernels import hide_users_settings
from tests.pictures import NbvalPictures


def pytest_configure(config):
    hide_users_settings()
    config.pluginmanager.register(NbvalPictures())  # this file's own hooks reach only tests/


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """nbval makes a test of each cell, and a notebook's cells must share one worker's kernel."""
    for item in items:
        if item.path.suffix == ".ipynb":
            item.add_marker(pytest.mark.xdist_group(item.path.stem))
