"""The CaN functions and commands take a mass-balance model, and say that they derived it."""

import json

import pandas as pd
import pytest

from balanced_webs import six_taxa
from can_ecostate import (
    InputError,
    ModelWarning,
    binding,
    bounds,
    check,
    derive,
    project,
    read_model,
    read_result,
    sample,
    sample_to_file,
    sample_uncertain,
    sensitivity,
    write_model,
)
from webs import CAPS, pond

TOLD = "constraints were derived from it"
QUICK = {"draws": 32, "seed": 1, "workers": 1}


@pytest.fixture(scope="module")
def balanced():
    return six_taxa(1983)


@pytest.mark.parametrize(
    "function",
    [
        lambda model, _: pd.Series(check(model).dimension),
        lambda model, _: bounds(model, workers=1),
        lambda model, _: binding(model),
        lambda model, _: project(model, "PelagicPredator[1981]", "BenthicPredator[1981]"),
        lambda model, _: sample(model, 32, seed=1, workers=1).posterior,
        lambda model, folder: sample_to_file(model, folder / "a.nc", 32, seed=1, workers=1).posterior,
        lambda model, _: sensitivity(model, "OtherLosses", factors=[1.01], **QUICK).conclusions,
        lambda model, _: sample_uncertain(model, spreads={"OtherLosses": 0.01}, sets=1, **QUICK).posterior,
    ],
    ids=["check", "bounds", "binding", "project", "sample", "sample_to_file", "sensitivity", "uncertain"],
)
def test_a_function_warns_and_answers_as_for_the_derived_model(function, balanced, tmp_path, recwarn):
    expected = function(derive(balanced), tmp_path)
    assert not any(TOLD in str(warning.message) for warning in recwarn)
    with pytest.warns(ModelWarning, match=f"{len(derive(balanced).table('constraints'))} {TOLD}"):
        assert function(balanced, tmp_path).equals(expected)


def test_check_says_whether_it_derived(run, balanced, tmp_path):
    for name, model in {"balanced": balanced, "saved": derive(balanced), "written": pond(*CAPS)}.items():
        write_model(model, tmp_path / name)
        status, out, err = run("check", tmp_path / name, "--json")
        assert status == 0
        assert json.loads(out)["derived"] is (name == "balanced")
        assert err.count("can-ecostate derive MODEL") == (1 if name == "balanced" else 0)


def test_the_commands_that_sample_keep_the_derived_model(run, balanced, tmp_path):
    write_model(balanced, tmp_path / "web")
    quick = ("--draws", 32, "--seed", 1, "--workers", 1)
    for command, *options in (
        ("sample", "-o", tmp_path / "draws.nc"),
        ("uncertainty", "-o", tmp_path / "pooled.nc", "--spread", "OtherLosses=0.01", "--sets", 1),
        ("sensitivity", "-o", tmp_path / "sweep", "--off", "intake_BenthicPredator"),
    ):
        status, _, err = run(command, tmp_path / "web", *options, *quick)
        assert status == 0 and err.count(TOLD) == 1
    assert run("add-draws", tmp_path / "draws.nc", "--draws", 32, "--workers", 1)[0] == 0
    for name in ("draws.nc", "pooled.nc"):
        assert read_result(tmp_path / name).model == derive(balanced)


def test_a_faulty_constraint_is_reported_alone_and_in_its_own_file(balanced, tmp_path):
    constraints = pd.DataFrame({"Id": ["cap"], "Constraint": ["PelagicPredatr <= 3"]})
    write_model(balanced.with_tables(constraints=constraints), tmp_path)
    with pytest.raises(InputError, match="Did you mean 'PelagicPredator'") as refusal:
        check(read_model(tmp_path))
    (problem,) = refusal.value.problems
    assert "constraints.csv, row 2" in problem.where


@pytest.mark.parametrize("marked_as_derived", [True, False])
def test_a_gap_among_written_can_parameters_is_a_fault(balanced, marked_as_derived):
    model = derive(balanced)
    components = model.table("components")
    components.loc[components["Component"] == "PelagicPredator", "OtherLosses"] = None
    settings = model.table("settings") if marked_as_derived else None
    with pytest.raises(InputError, match="need a number for the OtherLosses of PelagicPredator"):
        check(model.with_tables(components=components, settings=settings))
