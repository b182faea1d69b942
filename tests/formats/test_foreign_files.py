"""R's files; and that the files of EwE and R are read safely, and never written."""

import bz2
import gzip
import lzma
import shutil
import struct

import numpy as np
import pandas as pd
import pytest
import rdata

import ewe_files
import rpath_models
from can_ecostate import InputError, ModelWarning, balance, read_model, write_model
from can_ecostate.editor.storage import Storage
from can_ecostate.model import limits
from ewe_files import eiixml, saved

XML = eiixml(ewe_files.pond())
PACKERS = [gzip.compress, bz2.compress, lzma.compress]


def r_parameters():
    tables = {"model": rpath_models.frame(rpath_models.MODEL), "diet": rpath_models.frame(rpath_models.DIET)}
    return {name: table.astype({"Group": object}) for name, table in tables.items()}


@pytest.mark.parametrize("pack", [bytes, *PACKERS])
def test_rpaths_parameters_however_packed(tmp_path, pack):
    rdata.write_rds(tmp_path / "pond.RDS", r_parameters(), compression=None)
    rdata.write_rda(tmp_path / "pond.rda", {"x": np.ones(3), "pond": r_parameters()}, compression=None)
    for path in tmp_path.iterdir():
        path.write_bytes(pack(path.read_bytes()))
        pd.testing.assert_frame_equal(balance(read_model(path)), balance(rpath_models.pond()))


def test_what_an_r_file_lacks_or_has_besides_is_said(tmp_path):
    path = tmp_path / "work.RData"
    rdata.write_rda(path, {"first": r_parameters(), "second": r_parameters()})
    with pytest.warns(ModelWarning, match="The model is first. To read second"):
        read_model(path)
    for content, words in (
        ({"a": np.ones(2)}, "neither Rpath's parameters nor"),
        ({"model": np.ones(2), "diet": np.ones(2)}, "not laid out as"),
        (r_parameters() | {"model": r_parameters()["model"].drop(columns="PB")}, r"work\.RData, table model"),
    ):
        rdata.write_rda(path, {"x": content})
        with pytest.raises(InputError, match=words):
            read_model(path)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["GOM_params_Rpath.RData", "GOM_Rpath.RData"])
def test_real_objects_give_rpaths_own_balance(shared, name):
    folder = shared / "cases" / "ewe" / "r_objects"
    answers, table = rdata.read_rda(folder / "GOM_Rpath.RData")["GOM"], balance(read_model(folder / name))
    for column in ("Biomass", "EE", "TL"):
        np.testing.assert_allclose(table[column][:58], answers[column][:58], rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("pack", PACKERS)
def test_an_r_file_that_unpacks_too_far(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "MOST_BYTES", 10_000)
    (tmp_path / "big.rds").write_bytes(pack(b"X\n" + bytes(20_000)))
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_model(tmp_path / "big.rds")


def r_stream(body):
    return b"X\n" + struct.pack(">4i", 3, 0x40300, 0x30500, 5) + b"UTF-8" + body


def test_an_r_file_that_only_claims_to_be_huge(tmp_path):
    def symbol(name):
        return struct.pack(">4i", 2, 1, 0x40009, len(name)) + name

    sequence = struct.pack(">i", 238) + symbol(b"compact_intseq") + symbol(b"base")
    sequence += struct.pack(">7i3di", 2, 13, 1, 13, 254, 14, 3, 2e9, 1, 1, 254)
    for body, words in ((sequence, "unpacks to more"), (struct.pack(">2i", 19, 2**31 - 1), "damaged")):
        (tmp_path / "big.rds").write_bytes(r_stream(body))
        with pytest.raises(InputError, match=words):
            read_model(tmp_path / "big.rds")


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.eiixml", XML[:900], "cannot be read as XML"),
        ("a.eiixml", "", "cannot be read as XML"),
        ("a.eiixml", "<html/>", "not an EwEModel"),
        ("a.eiixml", "<EwEModel/>", "no living group"),
        ("a.eiixml", '<!DOCTYPE a [<!ENTITY b "c">]><EwEModel>&b;</EwEModel>', "DOCTYPE"),
        ("a.eiixml", XML.replace("Mud,2,", "Mud,2,,"), "table EcopathGroup, row 1: there are"),
        ("a.eiixml", XML.replace("Mud,2,", "Mud,two,"), "column Type: 'two' is not a number"),
        ("a.eiixml", XML.replace("Mud,2,", "Mud,5,"), "not a type of group"),
        ("a.eiixml", XML.replace("3,2,Roach", "1,2,Roach"), "same GroupID"),
        ("a.EwEmdb", "Text", "not an Access database"),
        ("a.eweaccdb", "\0\1\0\0Standard ACE DB", "cut short"),
        ("a.eweaccdb", "\0\1\0\0Standard ACE DB".ljust(8192, "\0"), "cannot be read as an Access"),
        ("a.rda", "Text", "not one of R's data files"),
        ("a.rda", "RDX3\nX\n", "damaged"),
        ("a.rds", "BZh9", "damaged"),
    ],
    ids=lambda value: value[:20].encode("unicode_escape").decode(),
)
def test_damaged_files(tmp_path, name, content, words):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=words):
        read_model(tmp_path / name)


def test_an_eiixml_file_has_the_limits_of_any_other(tmp_path, monkeypatch):
    path = saved(ewe_files.pond(), tmp_path)
    for limit, words in (("MOST_ROWS", "limit of 3 rows"), ("MOST_BYTES", "larger than the limit")):
        monkeypatch.setattr(limits, limit, 3)
        with pytest.raises(InputError, match=words):
            read_model(path)


def test_a_database_whose_pages_form_a_loop(shared, tmp_path):
    content = bytearray((shared / "cases" / "ewe" / "access" / "Generic_37.EwEmdb").read_bytes())
    struct.pack_into("<I", content, 2 * 4096 + 4, 2)  # The catalogue's page is followed by itself.
    (tmp_path / "loop.ewemdb").write_bytes(content)
    with pytest.raises(InputError, match="may be damaged"):
        read_model(tmp_path / "loop.ewemdb")


def test_balance_needs_no_output_file(tmp_path, run):
    path = saved(ewe_files.pond(), tmp_path)
    status, printed, _ = run("balance", path)
    assert status == 0 and list(tmp_path.iterdir()) == [path]
    _, with_file, _ = run("balance", path, "-o", tmp_path / "balance.csv")
    assert "Roach" in printed and printed.splitlines()[:-1] == with_file.splitlines()[:-1]


def test_such_files_are_never_written(tmp_path, run):
    path = saved(ewe_files.pond(), tmp_path)
    other = shutil.copy(path, tmp_path / "other.EIIXML")
    for command in (
        ("convert", path, path, "--overwrite"),
        ("convert", path, tmp_path / "new.rds"),
        ("cut", path, other, "--to", 2005, "--overwrite"),
        ("balance", path, "-o", other),
    ):
        status, _, errors = run(*command)
        assert status == 2 and "never written" in errors
    with pytest.raises(InputError, match="never written"):
        write_model(read_model(path), path, overwrite=True)

    storage = Storage(path)
    draft = storage.load()
    with pytest.raises(InputError, match="Use Save as"):
        storage.prepare(draft)
    storage.carry_out(storage.prepare(draft, "web.xlsx"))
    assert read_model(tmp_path / "web.xlsx") == read_model(other) and path.read_text("utf-8") == XML
    assert len(list(tmp_path.iterdir())) == 3


def test_series_go_only_with_a_file_of_ewe(tmp_path):
    write_model(rpath_models.pond(), tmp_path / "web")
    with pytest.raises(InputError, match="only with a file of EwE"):
        read_model(tmp_path / "web", scenario="Base")
