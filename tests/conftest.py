import os

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def private_cache(tmp_path_factory):
    os.environ["PHASEPROX_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs `phaseprox ...` in a fresh folder; returns the status, the output and the errors."""
    from phaseprox_ext._cli import main

    monkeypatch.chdir(tmp_path)

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def pytest_collection_modifyitems(items):
    """Every warning is an error, but for the doubts in a test that is marked as expecting them."""
    for item in items:
        if item.get_closest_marker("may_doubt"):
            item.add_marker(
                pytest.mark.filterwarnings("ignore::phaseprox_ext.ReconstructionWarning")
            )
