"""From a file of EwE to a model."""

from math import isnan
from pathlib import Path

import numpy as np

from can_ecostate.errors import InputError, warn_all
from can_ecostate.formats.ewe.components import add_components, add_pedigree, ask_for_accumulation
from can_ecostate.formats.ewe.database import Database, Record, damaged
from can_ecostate.formats.ewe.draft import Draft
from can_ecostate.formats.ewe.scenario import Scenario, choose_scenario
from can_ecostate.formats.ewe.series_file import read_series_file
from can_ecostate.formats.ewe.stanzas import add_stanzas
from can_ecostate.formats.ewe.time_series import SeriesAdder, years_with_series
from can_ecostate.formats.ewe.web import Web, read_web
from can_ecostate.formats.ewe.xml_file import read_xml
from can_ecostate.massbalance.equilibrium import Equilibrium
from can_ecostate.massbalance.initial import stated_equilibrium
from can_ecostate.model.io.archives import file_bytes
from can_ecostate.model.io.single_table import Source
from can_ecostate.model.limits import LAST_YEAR
from can_ecostate.model.model import Model
from can_ecostate.parameters.specification import specify

# By EwE's code of the currency. From 7 on it is a nutrient, and the rest are named by the user.
_UNITS = {1: "J/m²", 2: "kcal/m²", 3: "g C/m²", 4: "g dry weight/m²", 5: "t/km²", 7: "mg N/m²", 8: "mg P/m²"}
_FIRST_NUTRIENT = 7
_YEAR_AS_UNIT = 1
# The settings that keep the authors' credit, and EwE's columns for them.
_CREDIT = {
    "authors": "Author",
    "reference": "PublicationRef",
    "doi": "PublicationDOI",
    "link": "PublicationURI",
    "ecobase": "CodeEcobase",
    "description": "Description",
}
_LONGEST_TEXT = 30_000  # A spreadsheet's cell holds little more.
_USUAL_YEARS, _MOST_YEARS = 50, 1000
# Tables that have no counterpart here.
_OTHER_TABLES = {
    "EcosimTimeSeries": "the time series inside the file; export them from EwE, and convert with --series",
    "EcospaceScenario": "Ecospace",
    "EcotracerScenario": "Ecotracer",
    "EcopathTaxon": "the species of each group",
    "EcopathSample": "Ecosampler's samples",
}


def import_ewe(path: Path, series: "Source | None", scenario_name: str | None) -> Model:
    """Make the model, and list in one warning what it leaves out or changes."""
    database, draft = _open(path), Draft(str(path))
    about = next(iter(database.rows("EcopathModel")), Record({}, str(path)))
    record = choose_scenario(database, scenario_name, draft)
    columns = [] if series is None else read_series_file(series)
    base_year = about.key("FirstYear") if 0 < about.key("FirstYear") < LAST_YEAR - _MOST_YEARS else None
    draft.years = years_with_series(columns, base_year, draft) if columns else _years(base_year or 0, record)

    web = read_web(database, draft)
    rows = add_components(web, draft, in_nutrients=about.key("UnitCurrency") >= _FIRST_NUTRIENT)
    ask_for_accumulation(web, rows, add_stanzas(database, web, rows, draft), draft)
    add_pedigree(database, web, draft)
    _add_settings(about, record, draft)
    state = _balance(draft)
    if state:
        _supply_short_pools(web, rows, state, draft)

    biomass = dict(zip(web.groups, state.values["biomass"][0], strict=True)) if state else {}
    adder = SeriesAdder(web, draft, biomass)
    for column in columns:
        adder.add(column)
    if record:
        scenario = Scenario(database, record, web, draft)
        scenario.add_responses()
        adder.of_fleets |= scenario.efforts({catch.fleet for catch in web.catches} - set(adder.of_fleets))
    adder.finish()
    _note_omissions(database, web, draft)
    model = draft.model(path.stem)
    warn_all(draft.warnings())
    return model


def _open(path: Path) -> Database:
    """By what the file holds, whatever its suffix."""
    content = file_bytes(path)
    if content[4:19] in (b"Standard Jet DB", b"Standard ACE DB"):
        from can_ecostate.formats.ewe.access_file import read_access

        return read_access(path, len(content))
    if path.suffix.lower() != ".eiixml" and not content.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<"):
        raise damaged(path, "this is not an Access database")
    return read_xml(path, content)


def _years(first: int, scenario: Record | None) -> range:
    """Those of the scenario's run, whose first is the balanced year; or else fifty after that one."""
    count = scenario.key("TotalTime") if scenario else 0
    return range(first, first + (min(count, _MOST_YEARS) if count > 1 else _USUAL_YEARS + 1))


def _add_settings(about: Record, scenario: Record | None, draft: Draft) -> None:
    settings = {
        "name": about.text("Name"),
        "unit": _UNITS.get(about.key("UnitCurrency")) or about.text("UnitCurrencyCustom"),
        "balance": "ecopath",
        "conventions": "ewe",
        **{setting: about.text(column) for setting, column in _CREDIT.items()},
        "scenario": scenario.text("ScenarioName") if scenario else "",
    }
    for setting, value in settings.items():
        if value:
            draft.add("settings", Setting=setting, Value=value[:_LONGEST_TEXT])
    if about.key("UnitTime") > _YEAR_AS_UNIT or about.text("UnitTimeCustom").lower() not in ("", "year"):
        draft.change("the file's unit of time is not the year, but it is called a year here")


def _balance(draft: Draft) -> Equilibrium | None:
    """None if there is none. The model is still made, so that it can be converted and mended."""
    try:
        return stated_equilibrium(specify(draft.model("")))
    except InputError:
        return None


def _supply_short_pools(web: Web, rows: dict[int, dict], state: Equilibrium, draft: Draft) -> None:
    """EwE lets more be taken from a pool than flows in. Here the rest immigrates, so that a run is level.

    Such a pool then passes nothing on, which changes the others. So one is supplied at a time.
    """
    is_pool = np.array([group.type == "detritus" for group in web.groups.values()])
    supplied = []
    fates = draft.rows.get("fates", [])
    for _ in range(is_pool.sum() ** 2):
        biomass = state.values["biomass"][0]
        shortfalls = np.where(is_pool, -state.residual[0] * biomass, 0)
        short = np.flatnonzero(shortfalls > 1e-9 * np.abs(state.values["pb"][0]) * biomass)
        if not len(short):
            break
        # A pool may be short only because one that feeds it is.
        names = [list(web.groups.values())[place].name for place in short]
        fed = {fate["Pool"] for fate in fates if fate["Component"] in names}
        place = next((place for place, name in zip(short, names, strict=True) if name not in fed), short[0])
        row = rows[list(web.groups)[place]]
        row["Immigration"] = shortfalls[place] + (0 if isnan(row["Immigration"]) else row["Immigration"])
        supplied.append(row["Component"])
        state = _balance(draft) or state
    draft.change("more is taken from {} than flows in, so the rest comes as Immigration", supplied)


def _note_omissions(database: Database, web: Web, draft: Draft) -> None:
    pools = [group for group in web.groups.values() if group.type == "detritus"]
    draft.omit(
        "the accumulation of {}; a pool's surplus leaves the web, so that it stays level",
        [pool.name for pool in pools if pool.record.number("BiomAcc", 0)],
    )
    if any(
        row.number("Landing") > 0 and row.number("Price", 1) not in (0, 1)
        for row in database.rows("EcopathCatch")
    ):
        draft.omit("prices and costs")
    if database.holds("Auxillary", "Remark"):
        draft.omit("the remarks on cells")
    for table, phrase in _OTHER_TABLES.items():
        if database.holds(table):
            draft.omit(phrase)
