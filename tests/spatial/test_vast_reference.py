"""Against VAST's own saved fit to the Gulf of Alaska, and what VAST 3.1.0 computes from it."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import solve_discrete_lyapunov

from can_ecostate import fit_spatial, make_survey
from can_ecostate.spatial.biomass import quantities
from can_ecostate.spatial.design import DYNAMICS
from can_ecostate.spatial.fixed_effects import Effects, accumulated_fishing
from can_ecostate.spatial.laplace import evaluate
from can_ecostate.spatial.reference_points import stationary
from can_ecostate.spatial.to_xarray import yearly_of
from vast_example import EigenForm, design_of, gulf, saved, vector


def table(shared, name):
    return pd.read_csv(shared / "reference" / "spatial" / f"{name}.csv", dtype={"year": str})


@pytest.fixture(scope="module")
def example(shared):
    effects, values = EigenForm(design_of(shared)), saved(shared)
    return effects, evaluate(effects, vector(values["saved_by_vast_authors"]["parameters"])), values


@pytest.mark.parametrize("knots", [50, 100])
def test_meshes(shared, knots):
    design = design_of(shared, knots)
    mesh, vertices = design.mesh, table(shared, f"mesh{knots}_vertices")
    # The ring may begin anywhere.
    order = np.linalg.norm(vertices[["east_km", "north_km"]].values[:, None] - mesh.vertices, axis=2).argmin(
        axis=1
    )
    np.testing.assert_allclose(mesh.vertices[order], vertices[["east_km", "north_km"]], rtol=1e-10)
    np.testing.assert_allclose(mesh.mass[order], vertices.mass_km2, rtol=1e-9)
    np.testing.assert_allclose(design.areas, vertices.grid_area_km2[:knots], rtol=1e-9)
    assert (np.bincount(design.records.knot) == 4 * vertices.n_hauls[:knots]).all()
    assert set(map(frozenset, mesh.triangles)) == set(
        map(frozenset, order[table(shared, f"mesh{knots}_triangles")])
    )
    parts = table(shared, f"mesh{knots}_stiffness")
    np.testing.assert_allclose(
        mesh.stiffness[:, order[parts.i], order[parts.j]].T, parts[["g11", "g12", "g22"]], atol=1e-9
    )


def test_the_joint_likelihood(shared, example):
    """The program never needs the ring or the years between surveys, so their density is written out here."""
    (effects, point, values), mode = example, table(shared, "vast_example_mode")
    design, named = effects.design, effects.named(point.estimates[None])
    vertices, step = table(shared, "mesh50_vertices")[["east_km", "north_km"]].values, named.interactions[0]
    order = np.linalg.norm(design.mesh.vertices[:, None] - vertices, axis=2).argmin(axis=1)

    def field(part, kind):
        rows = mode[(mode.component == "nw"[part]) & (mode.field == kind)]
        return rows.value.to_numpy().reshape(-1, 4, 66)[..., order]

    def cost(fields, covariance, precision):
        volume = 66 * np.linalg.slogdet(2 * np.pi * covariance)[1] - 4 * np.linalg.slogdet(precision)[1]
        return (len(fields) * volume + np.vdot(fields, np.linalg.inv(covariance) @ fields @ precision)) / 2

    lasting, yearly = (
        np.stack([field(part, kind) for part in range(2)], axis=1) for kind in ("omega", "eps")
    )
    np.testing.assert_allclose(
        point.fields, np.concatenate([yearly[1 + design.surveys], lasting])[..., :50], atol=1e-7
    )
    for size, key in ((0, "joint_nll_fields_zero"), (1, "joint_nll_at_mode")):
        predictors = size * (yearly[1 + design.surveys] + lasting)[..., :50] + named.intercepts[0, ..., None]
        predictors[:, 0] += accumulated_fishing(named.interactions, design.fishing)[
            0, design.surveys, :, None
        ]
        total = design.catches.slopes(predictors, named.log_sigma[0]).cost + named.penalty[0]
        for part, shocks in enumerate(named.temporal[0]):
            precision = design.mesh.precision(named.anisotropy[0], named.log_kappa[0, part])
            fields = size * yearly[:, part]
            total += cost(size * lasting[:, part], named.spatial[0, part], precision)
            total += cost(fields[:1], solve_discrete_lyapunov(step, shocks), precision)
            total += cost(np.concatenate([fields[1:2], fields[2:] - step @ fields[1:-1]]), shocks, precision)
        assert total == pytest.approx(values["evaluated_with_vast_at_those_parameters"][key], abs=1e-4)


def test_the_laplace_approximation_and_its_gradient(example):
    _, point, values = example
    assert point.value == pytest.approx(144104.253421, abs=1e-5)
    np.testing.assert_allclose(
        point.gradient, vector(values["saved_by_vast_authors"]["gradient"], True), atol=1e-6
    )


def test_derived_quantities(shared, example):
    (effects, point, values), expected = example, table(shared, "vast_example_biomass")
    yearly = yearly_of(effects.design, quantities(effects, point, np.ones(65, bool), None), 1, 1)[0]
    values, named = values["evaluated_with_vast_at_those_parameters"], effects.named(point.estimates[None])
    for computed, key in (
        (yearly.interactions + np.eye(4), "B"),
        (yearly.f40, "f40"),
        (stationary(named.interactions[0], named.temporal[0, 1]), "stationary_cov_w"),
    ):
        np.testing.assert_allclose(computed, values[key], rtol=1e-6)
    columns = {name: expected[name].to_numpy().reshape(4, 33) for name in expected.columns[2:]}
    np.testing.assert_allclose(yearly.uncorrected_unfished_biomass, columns["biomass_t"][:, 0], rtol=1e-6)
    np.testing.assert_allclose(yearly.uncorrected_biomass, columns["biomass_t"][:, 1:], rtol=1e-6)
    np.testing.assert_allclose(yearly.fishing_ratio, columns["f_ratio"][:, 1:], rtol=1e-6)
    surveys = effects.design.surveys
    np.testing.assert_allclose(
        yearly.biomass[:, surveys], columns["biomass_corrected_t"][:, 1 + surveys], rtol=1e-6
    )


@pytest.mark.parametrize(("number", "count"), list(enumerate((160, 56, 57, 60, 64), 1)))
def test_the_five_configurations_at_the_optima_of_another_program(shared, number, count):
    effects, other = (
        Effects(design_of(shared, 50, DYNAMICS[number - 1])),
        saved(shared, "refits")[f"mesh50_model{number}"],
    )
    point = evaluate(effects, vector(other["parameters"]))
    assert effects.first().free.sum() == count and point.value == pytest.approx(
        other["marginal_nll"], abs=1e-4
    )
    assert np.abs(point.gradient).max() == pytest.approx(other["max_abs_gradient"], abs=1e-4)


@pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
def test_a_higher_rank_fits_no_worse(shared):
    complete = gulf(shared)
    survey = make_survey(
        complete.hauls.query("Species != 'halibut' and Year > 2006")[::5],
        complete.grid[::20],
        complete.fishing,
    )
    low, full = (fit_spatial(survey, "interactions", 6, rank=rank, starts=2, draws=1) for rank in (1, 3))
    assert full.objective <= low.objective + 1e-3 and len(full.parameters) == len(low.parameters) + 3


def test_latitude_and_longitude_give_the_same_distances(shared):
    survey = gulf(shared)
    hauls, grid = survey.hauls[:4000], survey.grid[::10]
    projected = make_survey(hauls.drop(columns=["East", "North"]), grid)
    for computed, given in ((projected.hauls, hauls), (projected.grid, grid)):
        spans = [
            np.hypot(*(places[["East", "North"]] - places[["East", "North"]].mean()).values.T)
            for places in (computed, given)
        ]
        np.testing.assert_allclose(*spans, rtol=0.02, atol=3)
