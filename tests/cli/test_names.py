"""A model that is made from another is called after its source, not after its new file."""

import pytest

from can_ecostate import export_rpath, get_case, read_model, write_model

pytestmark = pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")


@pytest.fixture
def fjord(tmp_path):
    get_case("fjord", tmp_path / "case")
    return read_model(tmp_path / "case")


def test_a_derived_model(fjord, run, tmp_path):
    settings = fjord.table("settings")
    write_model(fjord.with_tables(settings=settings[settings["Setting"] != "name"]), tmp_path / "sound")
    run("derive", tmp_path / "sound", tmp_path / "bounded")
    assert read_model(tmp_path / "bounded").name == "sound"


def test_an_imported_model(fjord, run, tmp_path):
    export_rpath(fjord, tmp_path / "sound")
    run("import-rpath", tmp_path / "sound/model.csv", tmp_path / "sound/diet.csv", "-o", tmp_path / "model")
    assert read_model(tmp_path / "model").name == "sound"
