"""Feed mutated formulas, CSV files and workbooks to the readers, for a limited time.

    python benchmarks/fuzz.py formulas|tables|workbooks SECONDS [--seed S]

Anything but a result or a clear refusal is a finding, and so is a slow case. Each kind of finding is printed
once, with the number of its case; ``--case N`` runs that one alone.
"""

import argparse
import gzip
import io
import random
import re
import shutil
import sys
import time
import traceback
import warnings
import zipfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from can_constraints import FormulaError, Linear, Scope, constraint_rows, parse_years
from can_constraints.values import evaluate
from can_ecostate import InputError, ModelWarning, read_model, read_survey, write_model
from can_ecostate.cases.shipped import shipped_case
from can_ecostate.editor.draft import blank_draft, draft_of
from can_ecostate.editor.series_edits import import_series
from can_ecostate.model.io.model_files import read_sheets
from can_ecostate.parameters.specification import specify

SLOW_SECONDS = 5
YEARS = (2000, 2001, 2002, 2003)
SCOPE = Scope(
    YEARS,
    12,
    {name: Linear.sum_of(4 * n + np.arange(4)[:, None], 12) for n, name in enumerate("ABC")}
    | {"obs": np.array([2.0, 0, 1, 8]), "gap": np.array([1, np.nan, -3, 5])}
    | {"total": "A + B", "share": "A / total", "level": "mean(A)", "early": "A[2000:2001]", "loop": "loop"},
)
ATOMS = [
    "A",
    "B",
    "C",
    "obs",
    "gap",
    "total",
    "share",
    "level",
    "early",
    "RatioA",
    "Deltashare",
    "Beforeearly",
]
ATOMS += ["0", "1", "2.5", "1e308", "1e-320"]
PICKS = ["2001", "2000:2001", "2003:2000", "c(2001, 2001)", "seq(2000, 2003, by=2)", "setdiff(2000, 2000)"]
FORMS = ["# + #", "# - #", "# * #", "# / #", "(#) / (#)", "(#) * (#)", "-#", "#^#", "(#)[@]", "(#)[@]"]
FORMS += ["sum(#)", "mean(#)", "geomean(#)", "log(#)", "ifelse(obs > 1, #, #)", "ifelse(#, #, #)"]
FORMS += ["ifelse(# < #, #, #)", "(1 - exp(-obs)) / obs * #"]
SIGNS = [*"()[]+-*/^,:;=<>`. \n\0\u2212\u0301\xb2", "1:99999", "1e9", "loop", "c(", "seq(", "setdiff("]
CELLS = [
    *",;\t|\"'\n\r\0=- ",
    "",
    "NA",
    "1e999",
    "-1",
    "0",
    "1e308",
    "1,5",
    "9" * 400,
    "TRUE",
    "Year",
    'sep="',
]
BYTES = [text.encode() for text in [*CELLS, "\ufeff", "\xb2", "\u2028", "\uffff"]] + [
    b"\xff\xfe",
    b"\xe5",
    b"\x81",
]
MARKUP = [
    b"",
    b"0",
    b"-1",
    b"A0",
    b"XFD1048576",
    b"4294967295",
    b"1e999",
    b"NaN",
    b"e",
    b"b",
    b"d",
    b"str",
    b"<",
]


def mutated(rng: random.Random, text: Sequence, pieces: Sequence) -> Sequence:
    """A few insertions, cuts and repeats, in text or in bytes."""
    for _ in range(rng.randint(1, 3)):
        start = rng.randint(0, len(text))
        end = start + rng.choice([0, 1, 2, 4, 8, 40])
        repeated = text[start:end] * rng.choice([0, 2, 2, 2, 50, 2000])
        text = text[:start] + rng.choice([rng.choice(pieces), repeated]) + text[end:]
    return text


def term(rng: random.Random, depth: int) -> str:
    if depth == 0 or rng.random() < 0.2:
        return rng.choice(ATOMS)
    form = rng.choice(FORMS).replace("@", rng.choice(PICKS))
    return re.sub("#", lambda _: term(rng, depth - 1), form)


def formulas(rng: random.Random, folder: Path) -> None:
    with suppress(FormulaError):
        parse_years(mutated(rng, rng.choice(PICKS), SIGNS))
    text = f"{term(rng, 3)} {rng.choice(['<=', '>=', '='])} {term(rng, 2)}"
    text = mutated(rng, text, SIGNS) if rng.random() < 0.4 else text
    with suppress(FormulaError):
        rows = constraint_rows(text, SCOPE)
        assert np.isfinite(rows.matrix.data).all() and np.isfinite(rows.bound).all()
        assert rows.matrix.shape[0] == len(rows.years)
    with suppress(FormulaError):
        evaluate(text, SCOPE, np.ones((2, 12)), YEARS)


def tables(rng: random.Random, folder: Path) -> None:
    case = rng.choice(["norwegian_sea", "six_taxa", "two_stanzas", "fjord"] * 3 + ["simulated_shelf"])
    shutil.copytree(shipped_case(case), folder / "case")
    path = rng.choice(sorted((folder / "case").glob("*.csv")))
    content = path.read_bytes()[:10_000]
    if rng.random() < 0.5:
        content = mutated(rng, content, BYTES)
    else:
        cell = rng.choice(list(re.finditer(rb"(?<![^,\n])[^,\r\n]*", content)))
        content = content[: cell.start()] + rng.choice(BYTES) + content[cell.end() :]
    path.write_bytes(mutated(rng, gzip.compress(content, mtime=0), BYTES) if rng.random() < 0.03 else content)
    if case == "simulated_shelf":
        read_survey(path.parent)
        return
    if path.stem == "series":
        with suppress(InputError):
            import_series(blank_draft(), content.decode(errors="replace"), extend=True)
    draft_of(read_sheets(path.parent))
    model = read_model(path.parent)
    copy = folder / rng.choice(["copy"] * 4 + ["copy.xlsx"])
    with suppress(InputError):  # A workbook cannot hold every character.
        write_model(model, copy)
    try:
        assert not copy.exists() or read_model(copy) == model, "the model changed when it was saved"
    except InputError as error:
        raise AssertionError("the saved model does not open") from error
    if case != "norwegian_sea":
        specify(model)


@cache
def workbook_parts() -> dict[str, bytes]:
    with TemporaryDirectory() as folder:
        write_model(read_model(shipped_case("fjord")), Path(folder) / "model.xlsx")
        with zipfile.ZipFile(Path(folder) / "model.xlsx") as archive:
            return {name: archive.read(name) for name in archive.namelist() if "theme" not in name}


def workbooks(rng: random.Random, folder: Path) -> None:
    parts, buffer = dict(workbook_parts()), io.BytesIO()
    name = rng.choice([name for name in parts if name.startswith("xl/")])
    value = rng.choice(list(re.finditer(rb'(?<==")[^"]*|(?<=>)[^<]+', parts[name])))
    changed = parts[name][: value.start()] + rng.choice(MARKUP) + parts[name][value.end() :]
    parts[name] = changed if rng.random() < 0.7 else mutated(rng, parts[name], [*MARKUP, b"<f>A1</f>"])
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, part in parts.items():
            archive.writestr(zipfile.ZipInfo(name), part)
    content = buffer.getvalue()
    (folder / "model.xlsx").write_bytes(mutated(rng, content, BYTES) if rng.random() < 0.1 else content)
    read_model(folder / "model.xlsx")


def finding(target: Callable[[random.Random, Path], None], seed: str) -> str | None:
    start = time.process_time()
    with TemporaryDirectory() as folder:
        try:
            target(random.Random(seed), Path(folder))
        except InputError:
            pass
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            last = [frame for frame in frames if "site-packages" not in frame.filename][-1]
            return f"{type(error).__name__} in {Path(last.filename).name}, line {last.lineno}"
    return (
        f"slow ({time.process_time() - start:.0f} s)" if time.process_time() - start > SLOW_SECONDS else None
    )


def main() -> None:
    targets = {target.__name__: target for target in (formulas, tables, workbooks)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", choices=targets)
    parser.add_argument("seconds", type=float)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--case", type=int)
    options = parser.parse_args()
    warnings.simplefilter("ignore", ModelWarning)
    warnings.simplefilter("error", RuntimeWarning)
    if options.case is not None:
        with TemporaryDirectory() as folder:
            targets[options.target](random.Random(f"{options.seed} {options.case}"), Path(folder))
        return
    end, seen, case = time.monotonic() + options.seconds, set(), 0
    while time.monotonic() < end:
        case += 1
        fault = finding(targets[options.target], f"{options.seed} {case}")
        if fault and fault not in seen:
            seen.add(fault)
            print(f"Case {case}: {fault}", flush=True)
    print(f"{case} cases, {len(seen)} kinds of finding.")
    sys.exit(bool(seen))


if __name__ == "__main__":
    main()
