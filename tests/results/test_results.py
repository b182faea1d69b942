import h5netcdf
import pandas as pd
import pytest
import xarray as xr

from can_ecostate import InputError, read_result, sample
from webs import CAPS, pond


@pytest.fixture(scope="module")
def result():
    settings = pd.DataFrame({"Setting": ["name", "unit"], "Value": ["Tjørn", "kg"]})
    return sample(pond(*CAPS).with_tables(settings=settings, Notes=pd.DataFrame({"a": ["b"]})))


def test_the_file_has_the_promised_layout(result, tmp_path):
    result.save(tmp_path / "run.nc")
    posterior = xr.load_dataset(tmp_path / "run.nc", group="posterior")
    assert posterior.biomass.dims == ("chain", "draw", "component", "year")
    assert posterior.flux.dims == ("chain", "draw", "link", "year")
    assert posterior.flux.dtype == posterior.biomass.dtype == "float64"
    assert list(posterior.link) == ["Food", "Catch"] and list(posterior.year) == [2000, 2001, 2002]
    assert posterior.attrs["sampling_cpu_seconds"] >= 0


def test_a_result_opens_whole_and_can_be_run_again(result, tmp_path):
    result.save(tmp_path / "run.nc")
    stored = read_result(tmp_path / "run.nc")
    assert (stored.model, stored.options, str(stored)) == (result.model, result.options, str(result))
    assert stored.posterior.identical(result.posterior) and stored.diagnostics.identical(result.diagnostics)
    assert sample(stored.model, **stored.options).posterior.equals(result.posterior)
    stored.save(tmp_path / "run.nc")
    assert read_result(tmp_path / "run.nc").posterior.identical(result.posterior)


def test_an_interrupted_save_leaves_the_earlier_file(result, tmp_path, monkeypatch):
    (tmp_path / "run.nc").write_text("earlier")

    def interrupted(path, content):
        path.write_text("half")
        raise KeyboardInterrupt

    monkeypatch.setattr(type(tmp_path), "write_bytes", interrupted)
    with pytest.raises(KeyboardInterrupt):
        result.save(tmp_path / "run.nc")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_damaged_and_newer_files_are_refused(result, tmp_path):
    path = tmp_path / "run.nc"
    result.save(path)
    with h5netcdf.File(path, "a") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match="Upgrade"):
        read_result(path)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match="damaged"):
        read_result(path)
