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
    """Estimate the biomass of a prey that is needed to sustain what is taken from it.

    This is for a group that surveys catch poorly, such as forage fish. With a survey's index, it also
    gives the catchability that turns that index into biomass.

    Parameters
    ----------
    model : Model
        A model with a mass balance. Any Biomass and EE that it has for the prey are set aside.
    component : str
        The prey. It cannot be a stanza.
    ee : float, default 0.8
        Its ecotrophic efficiency: the share of its production that the model accounts for, above 0 and
        up to 1. With 1, the result is the least possible biomass.
    series : str, optional
        A series of the model that is an index of the prey. It needs ``years``.
    years : int or iterable of int, optional
        The years that the mass balance describes. The index is averaged over them.

    Returns
    -------
    Estimate
        Its ``value`` is the biomass, in the model's unit. Its ``table`` has Component and Biomass; with a
        ``series``, it has a row for each year of the index, with Component, Year, Index, Catchability and
        Biomass.

    Raises
    ------
    InputError
        If the balance cannot be solved for this biomass, if only one of ``series`` and ``years`` is given,
        or if the series has no value above 0 in one of those years.

    Notes
    -----
    With j for each predator, the biomass B and the catchability q are::

        B = sum_j B_j QB_j Diet_j / (ee PB)        q = mean index in the years / B

    B is solved within the model's mass balance, and so together with cannibalism and any other unknown
    biomass, and with catches if that balance counts them.

    References
    ----------
    Aydin's appendix (*Appendix 1: Model details*, on the Alaskan food web models), equations 1.1 to 1.3.
    """
    ee = positive("ee", ee, 1)
    reference_years = year_list(years)
    if bool(series) != bool(reference_years):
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
    if "Landings" not in solved:
        notes.append(_UNFISHED)
    table = pd.DataFrame({"Component": [component], "Biomass": [biomass]})
    catchabilities = {}
    if series:
        index = _index(model, series, component, reference_years, notes)
        catchability = float(index[reference_years].mean() / biomass)
        catchabilities[series] = catchability
        table = pd.DataFrame({"Component": component, "Year": index.index, "Index": index.to_numpy()})
        table = table.assign(Catchability=catchability, Biomass=table["Index"] / catchability)
        notes.append(
            f"The catchability of {series} is {catchability:.6g}, from its mean in {listed(reference_years)}."
        )
    enter = partial(enter_biomass, component, biomass, catchabilities)
    return Estimate(table, biomass, tuple(notes), _enter=enter)


def estimate_residual_mortality(model: Model, component: str | None = None) -> Estimate:
    """Estimate the mortality that the model's predators and fisheries leave unexplained.

    A negative value shows that more is taken from a group than it produces.

    Parameters
    ----------
    model : Model
        A model with a mass balance.
    component : str, optional
        One living component. By default, all of them.

    Returns
    -------
    Estimate
        Its ``table`` has a row for each component, with Component, Biomass, PB, EE, PredationMortality,
        FishingMortality, BioAcc, ResidualMortality and BioAccNeeded. Rates are per year. Its ``value`` is
        the residual mortality of ``component``, or None if none was named. It cannot be written into a model.

    Raises
    ------
    InputError
        If the balance cannot be solved, or ``component`` is not a living component of it.

    Notes
    -----
    The residual mortality is::

        M0 = PB - (eaten + catch + BioAcc) / B = PB (1 - EE)

    Catch and BioAcc count only with the setting ``balance`` = ``ecopath``. Where M0 is negative,
    BioAccNeeded is the BioAcc that brings it to 0: the present one plus ``M0 B``.

    References
    ----------
    Aydin's appendix (*Appendix 1: Model details*, on the Alaskan food web models), equation 2.1, which omits
    the catch and the accumulation.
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
    if "Landings" not in solved:
        notes.append(_UNFISHED)
    replaced = ~np.isclose(residual, rows["ResidualMortality"])
    if replaced.any():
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
    names = rows["Component"].tolist()
    if component not in names:
        advice = suggestion(component, names) or f" Choose among {listed(names)}."
        raise bad_input(component, f"this is not a living component with a Type.{advice}")
    return rows[rows["Component"] == component]


def _index(model: Model, series: str, component: str, reference: list[int], notes: list[str]) -> pd.Series:
    """The series by year, where it has a possible value."""
    known = series_of(model)
    source = table_of(model, "series").source
    if series not in known:
        advice = suggestion(series, known) or " Add it as a column."
        raise bad_input(source, f"there is no series '{series}'.{advice}")
    observations = table_of(model, "observations")
    measured = zip(observations.texts("Series"), observations.texts("Target"), strict=True)
    for row, (name, target) in enumerate(measured):
        if name == series and target != component:
            raise bad_input(
                observations.where(row, "Target"),
                f"{series} measures {target}, not {component}. Choose another series, or change this cell.",
            )
    index = pd.Series(known[series], np.array(model.years))
    absent = [year for year in reference if not index.get(year, 0) > 0]
    if absent:
        raise bad_input(
            f"{source}, column {series}",
            f"there is no value above 0 for {listed(absent)}. "
            f"Choose among {listed(index.index[index > 0], 60)}.",
        )
    if (index < 0).any():
        notes.append(f"Left out of {series}, as negative: {listed(index.index[index < 0])}.")
    return index[index >= 0]
