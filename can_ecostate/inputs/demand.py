"""What the predators' consumption implies for a prey: its biomass, or its other mortality."""

from functools import partial
from math import isclose

import numpy as np
import pandas as pd

from can_ecostate.errors import bad_input
from can_ecostate.inputs.estimate import Estimate
from can_ecostate.inputs.field_tables import Years, listed, positive, year_list
from can_ecostate.inputs.writing import Revision, enter_biomass
from can_ecostate.massbalance.balance import balance
from can_ecostate.model.model import Model, required, series_of, table_of
from can_ecostate.support.messages import suggestion

_UNFISHED = "This model's balance counts no catch and no BioAcc. The setting balance = ecopath counts both."


def estimate_biomass(
    model: Model, component: str, *, ee: float = 0.8, series: str | None = None, years: Years = None
) -> Estimate:
    """The biomass that sustains what is taken from ``component`` (Aydin's appendix, equations 1.1 to 1.3).

        B = sum_j B_j QB_j Diet_j / (ee PB)        q = index in the reference ``years`` / B

    It is solved within the model's mass balance, and so together with cannibalism and any other unknown
    biomass, and with catches if that balance counts them. The table has the ``series`` divided by q.
    """
    ee, reference = positive("ee", ee, 1), year_list(years)
    if bool(series) != bool(reference):
        raise bad_input(
            "catchability", "give both a series (--series) and the year that the model describes (--year)."
        )
    if component in table_of(required(model), "stanzas").texts("Component"):
        raise bad_input(component, "a stanza's biomass follows from its population's leading one. Give that.")
    solved = balance(_with_unknown_biomass(model, component, ee))
    row = _living(solved, component, ("fleet",)).iloc[0]
    if not (isclose(row["EE"], ee, rel_tol=1e-6) and row["Biomass"] > 0):
        raise bad_input(
            component,
            "in this model its biomass does not follow from what is taken from it, as for a "
            "group that nothing eats. Give its Biomass.",
        )
    biomass = float(row["Biomass"])
    notes = [f"A Biomass of {biomass:.6g} sustains what is taken from {component}, at an EE of {ee:g}."]
    notes += [_UNFISHED] * ("Landings" not in solved)
    table, catchability = pd.DataFrame({"Component": [component], "Biomass": [biomass]}), {}
    if series:
        index = _index(model, series, component, reference, notes)
        catchability[series] = scale = float(index[reference].mean() / biomass)
        table = pd.DataFrame({"Component": component, "Year": index.index, "Index": index.to_numpy()})
        table = table.assign(Catchability=scale, Biomass=table["Index"] / scale)
        notes.append(f"The catchability of {series} is {scale:.6g}, from its mean in {listed(reference)}.")
    enter = partial(enter_biomass, component, biomass, catchability)
    return Estimate(table, biomass, tuple(notes), _enter=enter)


def estimate_residual_mortality(model: Model, component: str | None = None) -> Estimate:
    """The mortality that the model leaves unexplained, for one living component or for all.

        M0 = PB - (eaten + catch + BioAcc) / B = PB (1 - EE)

    This is equation 2.1 of Aydin's appendix, with the catch and the accumulation that it omits. Where M0 is
    negative, BioAccNeeded is the BioAcc that brings it to 0: the present one plus ``M0 B``.
    """
    solved = balance(required(model))
    rows = _living(solved, component, ("fleet", "detritus"))
    table = rows.reindex(
        columns=["Component", "Biomass", "PB", "EE", "PredationMortality", "FishingMortality", "BioAcc"]
    ).fillna({"FishingMortality": 0.0, "BioAcc": 0.0})
    residual = rows["PB"] * (1 - rows["EE"])
    predation = table["PB"] - residual - table["FishingMortality"] - table["BioAcc"] / table["Biomass"]
    table = table.fillna({"PredationMortality": predation}).assign(
        ResidualMortality=residual,
        BioAccNeeded=(table["BioAcc"] + residual * table["Biomass"]).where(residual < -1e-9),
    )
    notes = [
        f"More is taken from {name} than it produces. A BioAcc of {needed:.6g} a year or lower would mend "
        "that, if the stock was falling so fast; if not, check its Biomass and PB and its predators' diets."
        for name, needed in table[["Component", "BioAccNeeded"]].dropna().itertuples(index=False)
    ]
    notes += [_UNFISHED] * ("Landings" not in solved)
    if (replaced := ~np.isclose(residual, rows["ResidualMortality"])).any():
        notes.append(
            f"In a run, a residual_mortality row replaces that of {listed(rows['Component'][replaced])}."
        )
    value = None if component is None else float(residual.iloc[0])
    advice = "Residual mortality follows from the other values."
    return Estimate(table.reset_index(drop=True), value, tuple(notes), _enter=advice)


def _with_unknown_biomass(model: Model, component: str, ee: float) -> Model:
    revision = Revision(model)
    revision.put("components", revision.row_of(component), "Biomass", None)
    revision.put("components", revision.row_of(component), "EE", ee)
    for parameter in ("biomass", "ee"):
        for row, others in reversed(revision.parameter_rows(parameter, component).items()):
            if others:
                revision.put("parameters", row, "Target", "; ".join(others))
            else:
                revision.remove("parameters", row)
    return revision.revised()


def _living(solved: pd.DataFrame, component: str | None, without: tuple[str, ...]) -> pd.DataFrame:
    rows = solved[~solved["Type"].isin(without)]
    if component is None:
        return rows
    if component not in (names := rows["Component"].tolist()):
        advice = suggestion(component, names) or f" Choose among {listed(names)}."
        raise bad_input(component, f"this is not a living component with a Type.{advice}")
    return rows[rows["Component"] == component]


def _index(model: Model, series: str, component: str, reference: list[int], notes: list[str]) -> pd.Series:
    """The series by year, where it has a possible value."""
    known, source = series_of(model), table_of(model, "series").source
    if series not in known:
        advice = suggestion(series, known) or " Add it as a column."
        raise bad_input(source, f"there is no series '{series}'.{advice}")
    observations = table_of(model, "observations")
    for row, (name, target) in enumerate(zip(*map(observations.texts, ("Series", "Target")), strict=True)):
        if name == series and target != component:
            raise bad_input(
                observations.where(row, "Target"),
                f"{series} measures {target}, not {component}. Choose another series, or change this cell.",
            )
    index = pd.Series(known[series], np.array(model.years))
    if absent := [year for year in reference if not index.get(year, 0) > 0]:
        raise bad_input(
            f"{source}, column {series}",
            f"there is no value above 0 for {listed(absent)}. "
            f"Choose among {listed(index.index[index > 0], 60)}.",
        )
    if (index < 0).any():
        notes.append(f"Left out of {series}, as negative: {listed(index.index[index < 0])}.")
    return index[index >= 0]
