"""The cases, from a server on loopback and from folders. No test may reach any other host."""

import json
import shutil
import socket
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pandas as pd
import pytest

from can_ecostate import InputError, get_case, import_rpath, list_cases, read_model, read_survey
from can_ecostate.cases.catalogue import find_case
from can_ecostate.cases.download import addresses, chosen_source
from can_ecostate.cases.shipped import shipped_case
from can_ecostate.model.model import with_setting
from rpath_models import files_of

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
BERING = find_case("eastern_bering_sea").originals[0]
ORIGINALS = [original for case in list_cases() for original in case.originals]


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    """A cache of the test's own. A test that names no source gets one that fails, not the public one."""
    look_up = socket.getaddrinfo

    def loopback_only(host, *others, **options):
        if host != "127.0.0.1":
            pytest.fail(f"A test tried to reach {host}.")
        return look_up(host, *others, **options)

    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("CAN_ECOSTATE_CASES", str(tmp_path / "nowhere"))
    monkeypatch.setenv("CAN_ECOSTATE_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture(scope="module")
def copies(shared):
    paths = [*(shared / "upstream").iterdir(), *(shared / "cases" / "rpath").iterdir()]
    return {path.name: path for path in paths} | {
        "BarentsSeaDummy.xlsx": shared / "cases" / "barents_sea.xlsx"
    }


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path[1:])
        content = self.server.files.get(self.path[1:])
        if content is None:
            self.send_error(404)
            return
        self.send_response(200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content[: self.server.breaks_at])

    def log_message(self, *_):
        pass


@pytest.fixture
def mirror(copies):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files = {original.place: copies[original.name].read_bytes() for original in ORIGINALS}
        server.asked, server.breaks_at, server.url = [], None, f"http://127.0.0.1:{server.server_port}"
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


def files_under(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def assert_same_tables(found, expected):
    """What was written states its format."""
    if "format" not in expected.table("settings")["Setting"].tolist():
        expected = with_setting(expected, "format", "2")
    assert sorted(found.table_names) == sorted(expected.table_names)
    for name in expected.table_names:
        pd.testing.assert_frame_equal(
            *(cells(model.table(name)) for model in (found, expected)), check_exact=True
        )


def cells(table):
    """A CSV file's text and a workbook's numbers made alike, where a table is kept as it was read."""

    def value(cell):
        try:
            return float(cell)
        except (TypeError, ValueError):
            return cell

    return table.map(value)


@pytest.mark.parametrize("suffix", ["", ".xlsx"])
@pytest.mark.parametrize(
    "name", [case.name for case in list_cases() if not case.shipped and not case.is_survey]
)
def test_food_webs_equal_the_published_models(name, suffix, mirror, shared, tmp_path):
    region = {"rpath_eastern_bering_sea": "EBS", "rpath_gulf_of_alaska": "GOA"}.get(name)
    if region:
        expected = import_rpath(**files_of(shared, region))
        assert "pedigree" in expected.table_names
    else:
        expected = read_model(shared / "cases" / (f"{name}.xlsx" if name == "barents_sea" else name))
    output = tmp_path / f"model{suffix}"
    case = get_case(name, output, source=mirror.url)
    assert_same_tables(read_model(output), expected)
    credit = tmp_path / ("model_CREDIT.txt" if suffix else "model/CREDIT.txt")
    assert credit.read_text("utf-8") == f"{case}\n"


def test_the_survey_equals_the_published_one(mirror, shared, tmp_path):
    output = tmp_path / "survey"
    get_case("gulf_of_alaska_spatial", output, source=mirror.url)
    assert set(files_under(output)) == {"hauls.csv.gz", "grid.csv", "fishing.csv", "CREDIT.txt"}
    for name in ("hauls.csv.gz", "grid.csv", "fishing.csv"):
        found, expected = (
            pd.read_csv(folder / name) for folder in (output, shared / "cases" / "gulf_of_alaska_spatial")
        )
        assert list(found) == list(expected)
        plane = [column for column in ("East", "North") if column in found]
        pd.testing.assert_frame_equal(found[plane], expected[plane], rtol=0, atol=0.005)
        pd.testing.assert_frame_equal(
            found.drop(columns=plane), expected.drop(columns=plane), rtol=1e-14, atol=0
        )
    survey = read_survey(output)
    assert (len(survey.hauls), survey.years[-1], survey.notes) == (4 * 10_525, 2015, ())


def test_every_shipped_case_is_listed_and_says_that_it_is_not_real(tmp_path):
    shipped = [case for case in list_cases() if case.shipped]
    assert {case.name for case in shipped} == {
        path.name for path in shipped_case("fjord").parent.iterdir() if path.is_dir()
    }
    for case in shipped:
        assert "invented" in case.title or "simulated" in case.title
        get_case(case.name, tmp_path / case.name)
        if case.is_survey:
            assert read_survey(tmp_path / case.name).species
        elif case.command == "convert":
            get_case(case.name, tmp_path / "ewe.xlsx")
            model, series = sorted((tmp_path / case.name).glob(f"{case.name}*"))
            assert read_model(model, series=series) == read_model(tmp_path / "ewe.xlsx")
        else:
            assert read_model(tmp_path / case.name) == read_model(shipped_case(case.name))
    get_case("fjord", tmp_path / "fjord.xlsx")
    assert_same_tables(read_model(tmp_path / "fjord.xlsx"), read_model(shipped_case("fjord")))


def test_the_default_addresses_as_text(monkeypatch):
    monkeypatch.delenv("CAN_ECOSTATE_CASES")
    assert addresses(BERING, chosen_source(None)) == [
        "https://raw.githubusercontent.com/James-Thorson-NOAA/ecostate/"
        "77c4c3a889e1366dfc54be2bc1dc8c2f2d45c070/data/eastern_bering_sea.rda"
    ]


def test_the_catalogue_has_the_pinned_commits(shared):
    provenance = (shared / "cases" / "PROVENANCE.md").read_text("utf-8")
    assert all(f"{original.repository}, {original.commit}" in provenance for original in ORIGINALS)


def test_the_cache_is_used_and_mended_and_can_be_a_source(mirror, cache, tmp_path, monkeypatch):
    monkeypatch.setenv("CAN_ECOSTATE_CASES", f"{mirror.url}/")
    get_case("eastern_bering_sea", tmp_path / "first")
    get_case("eastern_bering_sea", tmp_path / "second")
    assert mirror.asked == [BERING.place]
    (cache / BERING.place).write_bytes(b"damaged")
    get_case("eastern_bering_sea", tmp_path / "third")
    get_case("eastern_bering_sea", tmp_path / "fourth", source=cache)
    assert len(mirror.asked) == 2 and files_under(cache) == {BERING.place: mirror.files[BERING.place]}
    assert files_under(tmp_path / "first") == files_under(tmp_path / "fourth")


def test_sources_that_hold_files_by_name(mirror, shared, tmp_path):
    mirror.files = {f"lab/{BERING.name}": mirror.files[BERING.place]}
    get_case("eastern_bering_sea", tmp_path / "served", source=f"{mirror.url}/lab")
    get_case("eastern_bering_sea", tmp_path / "local", source=shared / "upstream")
    assert files_under(tmp_path / "served") == files_under(tmp_path / "local")


@pytest.mark.parametrize(
    ("fault", "words"), [("corrupt", "SHA-256 checksum"), ("missing", "404"), ("broken", "download failed")]
)
def test_a_failed_download_leaves_nothing(fault, words, mirror, cache, tmp_path, run):
    """The last of a case's three files fails."""
    *good, last = find_case("rpath_gulf_of_alaska").originals
    content = mirror.files.pop(last.place)
    if fault == "corrupt":
        mirror.files[last.place] = content.replace(b"0.1", b"0.2", 1)
    elif fault == "broken":
        mirror.files[last.place], mirror.breaks_at = content * 100, 20_000
    arguments = ("cases", "get", "rpath_gulf_of_alaska", tmp_path / "out", "--source", mirror.url)
    status, output, errors = run(*arguments)
    assert (status, output) == (2, "") and not (tmp_path / "out").exists()
    assert f"{mirror.url}/{last.place}: " in errors and words in errors and "--source" in errors
    assert set(files_under(cache)) == {original.place for original in good}
    mirror.files[last.place] = content
    assert run(*arguments)[0] == 0


def test_no_network(mirror, cache, tmp_path):
    mirror.shutdown()
    mirror.server_close()
    with pytest.raises(InputError, match=r"(?s)download failed \(.*refused.*your network.*--source"):
        get_case("eastern_bering_sea", tmp_path / "out", source=mirror.url)
    assert not (tmp_path / "out").exists() and not files_under(cache)


def test_faults_in_a_folder(copies, cache, tmp_path):
    folder = tmp_path / "originals"
    with pytest.raises(InputError, match=r"CAN_ECOSTATE_CASES .*nowhere: there is no such folder"):
        get_case("eastern_bering_sea", tmp_path / "out")
    folder.mkdir()
    with pytest.raises(InputError, match=f"holds neither {BERING.name}"):
        get_case("eastern_bering_sea", tmp_path / "out", source=folder)
    (folder / BERING.name).write_bytes(copies[BERING.name].read_bytes()[:-1])
    with pytest.raises(InputError, match=f"not the published file.*{BERING.sha256}"):
        get_case("eastern_bering_sea", tmp_path / "out", source=folder)
    assert not (tmp_path / "out").exists() and not cache.exists()


def test_a_cache_that_cannot_be_written(mirror, cache, tmp_path):
    cache.write_text("a file")
    with pytest.raises(InputError, match="Set CAN_ECOSTATE_CACHE"):
        get_case("eastern_bering_sea", tmp_path / "out", source=mirror.url)


@pytest.mark.parametrize(
    ("name", "output", "mine"),
    [
        ("fjord", "out", "out/series.csv"),
        ("fjord", "out", "out/CREDIT.txt"),
        ("fjord", "out.xlsx", "out.xlsx"),
        ("fjord", "out.xlsx", "out_CREDIT.txt"),
        ("simulated_shelf", "out", "out/hauls.csv.gz"),
    ],
)
def test_nothing_is_replaced_unasked(name, output, mine, tmp_path, run):
    (tmp_path / "out").mkdir()
    (tmp_path / mine).write_text("mine")
    status, _, errors = run("cases", "get", name, tmp_path / output)
    assert status == 2 and "--overwrite" in errors and files_under(tmp_path) == {mine: b"mine"}
    assert run("cases", "get", name, tmp_path / output, "--overwrite")[0] == 0
    assert b"mine" not in files_under(tmp_path).values()


def test_overwriting_removes_only_the_earlier_model_and_only_on_success(tmp_path):
    output = Path(shutil.copytree(shipped_case("two_stanzas"), tmp_path / "out"))
    (output / "notes.csv").write_text("mine")
    before = files_under(output)
    with pytest.raises(InputError):
        get_case("barents_sea", output, overwrite=True, source=tmp_path)
    (output / "CREDIT.txt").mkdir()
    with pytest.raises(InputError, match="this is a folder"):
        get_case("fjord", output, overwrite=True)
    assert files_under(output) == before
    (output / "CREDIT.txt").rmdir()
    get_case("fjord", output, overwrite=True)
    assert set(files_under(output)) == {
        *files_under(shipped_case("fjord")),
        "notes.csv",
        "README.md",
        "CREDIT.txt",
    }


@pytest.mark.parametrize(
    ("name", "output", "words"),
    [
        ("barent_sea", "out", "Did you mean 'barents_sea'"),
        ("gulf_of_alaska_spatial", "out.xlsx", "saved as a folder"),
        ("fjord", "out.csv", "workbook or as a folder"),
        ("fjord", "x" * 300, "cannot be written"),
    ],
    ids=["name", "survey", "suffix", "path"],
)
def test_bad_requests(name, output, words, tmp_path, run):
    status, _, errors = run("cases", "get", name, tmp_path / output)
    assert status == 2 and words in errors and not any(tmp_path.iterdir())


def test_the_commands_print_credit_and_cautions(mirror, tmp_path, run):
    listed = json.loads(run("cases", "list", "--json")[1])["cases"]
    assert len(listed) == 13 and all(
        case["credit"] and case["licence"] and case["cautions"] for case in listed
    )
    assert all(case["name"] in run("cases", "list")[1] for case in listed[::5])
    for name, words in {
        "eastern_bering_sea": ("GPL-3", "abundance index"),
        "barents_sea": ("altered",),
    }.items():
        status, output, errors = run("cases", "get", name, tmp_path / name, "--source", mirror.url)
        assert (status, errors) == (0, "") and all(word in " ".join(output.split()) for word in words)


def test_help_and_the_list_import_nothing_heavy():
    script = """
import sys
from can_ecostate.cli.main import app
for arguments in (["--help"], ["cases", "get", "--help"], ["cases", "list"]):
    app(arguments, standalone_mode=False)
assert not {"numpy", "pandas", "pooch", "rdata", "requests"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
