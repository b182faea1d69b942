import os
from pathlib import Path

import pytest
from hypothesis import settings

# Two processes run the tests, and more threads would only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """Other people's models and reference values, which are read in place and never shipped."""
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "reference").is_dir():
        if os.environ.get("CI") == "true":
            pytest.fail(f"The reference data is missing from {folder}.")
        pytest.skip("The published models and reference values are not beside this checkout.")
    return folder


@pytest.fixture(scope="session", params=["barents_sea", "norwegian_sea"])
def published(request, shared):
    """The name of a published model, and the model."""
    from can_ecostate import read_model

    path = shared / "cases" / request.param
    return request.param, read_model(path if path.is_dir() else path.with_suffix(".xlsx"))


@pytest.fixture
def run(capsys):
    """Run the command line in this process: its exit status, standard output and standard error."""
    from can_ecostate.cli.main import main

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        return stop.value.code, *capsys.readouterr()

    return call
