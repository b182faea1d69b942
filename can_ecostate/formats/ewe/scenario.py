"""An Ecosim scenario: the functional responses, foraging time, efforts and forcing."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from can_ecostate.errors import bad_input
from can_ecostate.formats.ewe.database import Database, Record, damaged
from can_ecostate.formats.ewe.draft import Draft
from can_ecostate.formats.ewe.drivers import add_driver
from can_ecostate.formats.ewe.web import Group, Web
from can_ecostate.model.cells import NUMBER, folded
from can_ecostate.parameters.kinds import ECOSIM_HANDLING, KINDS
from can_ecostate.support.messages import suggestion

# The codes of a shape that multiplies a predator's search rate, or a producer's production.
_SEARCH_RATE, _PRODUCTION_RATE = 1, 6
_USUAL_VULNERABILITY = KINDS["vulnerability"].default
_MONTHLY = "monthly efforts and forcing are now yearly means"

# A setting of a consumer that has no counterpart here, and the test of whether it is in use.
_CONSUMER_SETTINGS: dict[str, Callable[[Record], bool]] = {
    "the switching power of {}": lambda row: row.number("SwitchPower", 0) > 0,
    "the catchability of {} that depends on density (QmQo)": lambda row: row.number("QmQo", 1) > 1,
    "the effect of predators on the foraging time of {} (RiskTime)": lambda row: (
        row.number("RiskTime", 0) > 0
    ),
    "the other mortality of {} that follows foraging time (MoPred)": lambda row: (
        row.number("FtimeAdjust", 0) > 0 and row.number("MoPred", 0) > 0
    ),
    "the longest foraging time of {} (FtimeMax), which is 2 here": lambda row: (
        row.number("FtimeAdjust", 0) > 0 and row.number("FtimeMax", 2) != 2
    ),
}


def choose_scenario(database: Database, name: str | None, draft: Draft) -> Record | None:
    """Find the scenario of this name, or else take the first, if the file has any."""
    records = sorted(database.rows("EcosimScenario"), key=lambda record: record.key("ScenarioID"))
    names = [record.text("ScenarioName") for record in records]
    if name is None:
        draft.omit("the further scenarios {}; to take one, convert with --scenario", names[1:])
        return records[0] if records else None
    for spelling in (str, folded):
        if spelling(name) in map(spelling, names):
            return records[[*map(spelling, names)].index(spelling(name))]
    choices = f" The choices are {', '.join(names)}." if names else " It has none, so leave this out."
    raise bad_input(
        database.path, f"there is no Ecosim scenario '{name}'.{suggestion(name, names) or choices}"
    )


@dataclass(frozen=True, eq=False)
class Scenario:
    """The scenario of one ``record``, which adds its parameters and series to the ``draft``."""

    database: Database
    record: Record
    web: Web
    draft: Draft

    def add_responses(self) -> None:
        """Add all but the efforts, and note what has no counterpart."""
        self._add_vulnerabilities()
        self._add_group_settings()
        self._add_forcing()
        self._note_omissions()

    def efforts(self, wanted: set[int]) -> dict[int, str]:
        """Add a series for each ``wanted`` fleet whose effort is not always 1, and give their names by id."""
        shapes = {row.key("ShapeID"): row for row in self.database.rows("EcosimShapeFishRate")}
        names = {}
        for row in self._rows("EcosimScenarioFleet"):
            fleet, shape = row.key("EcopathFleetID"), shapes.get(row.key("FishRateShapeID"))
            if fleet in wanted and shape:
                names[fleet] = self._add_yearly(f"{self.web.fleets[fleet]} effort", self._months(shape))
        return {fleet: name for fleet, name in names.items() if name}

    def _rows(self, table: str) -> list[Record]:
        key = self.record.key("ScenarioID")
        return [row for row in self.database.rows(table) if row.key("ScenarioID") == key]

    @cached_property
    def _settings(self) -> list[tuple[Group, Record]]:
        """Each group with its row of the scenario, in EwE's order."""
        rows = {row.key("EcopathGroupID"): row for row in self._rows("EcosimScenarioGroup")}
        return [(group, rows[key]) for key, group in self.web.groups.items() if key in rows]

    @cached_property
    def _ecopath_ids(self) -> dict[int, int]:
        """A scenario gives the groups ids of its own."""
        return {row.key("GroupID"): row.key("EcopathGroupID") for _, row in self._settings}

    def _link(self, row: Record) -> tuple[int, int]:
        """The Ecopath ids of a row's prey and predator."""
        return self._ecopath_ids.get(row.key("PreyID"), -1), self._ecopath_ids.get(row.key("PredID"), -1)

    def _add_vulnerabilities(self) -> None:
        """A predator gets a row for its commonest value, and each meal that differs gets its own."""
        stated = {self._link(row): row for row in self._rows("EcosimScenarioForcingMatrix")}
        for key, predator in self.web.groups.items():
            values = {
                self.web.meals[prey, key]: max(
                    stated[prey, key].number("vulnerability", _USUAL_VULNERABILITY), 1
                )
                if (prey, key) in stated
                else _USUAL_VULNERABILITY
                for prey in predator.diet
                if prey is not None
            }
            commonest = _USUAL_VULNERABILITY
            # A mixotroph's row would set its own growth too.
            if values and predator.type == "consumer":
                commonest = Counter(values.values()).most_common(1)[0][0]
            if commonest != _USUAL_VULNERABILITY:
                self.draft.add_parameter("vulnerability", [predator.name], commonest)
            for meal, value in values.items():
                if value != commonest:
                    self.draft.add_parameter("vulnerability", [meal], value)

    def _add_group_settings(self) -> None:
        """Groups that have the same value share a row.

        CmCo is the most that a predator can eat over what it eats at the balance, which is its handling.
        Pbmaxs, M, is a producer's PB when it is scarce over that at the balance. With a vulnerability X
        that ratio is X / (X - 1), so X = M / (M - 1).
        """
        targets: dict[tuple[str, float], list[str]] = defaultdict(list)
        for group, row in self._settings:
            most_food, most_growth = row.number("CmCo", ECOSIM_HANDLING), row.number("Pbmaxs", 2)
            if group.eats and 1 < most_food != ECOSIM_HANDLING:
                targets["handling", most_food].append(group.name)
            if group.eats and row.number("FtimeAdjust") > 0:
                targets["foraging_adjustment", min(row.number("FtimeAdjust"), 1)].append(group.name)
            if group.type == "producer" and 1 < most_growth != 2:
                targets["vulnerability", most_growth / (most_growth - 1)].append(group.name)
        for (kind, value), names in targets.items():
            self.draft.add_parameter(kind, names, value)

    def _add_forcing(self) -> None:
        """Several shapes on one link multiply. A producer's own production is the link from it to itself."""
        shapes = {row.key("ShapeID"): row for row in self.database.rows("EcosimShapeTime")}
        applied: dict[str, list[int]] = defaultdict(list)
        mediated, otherwise_forced = [], []
        for row in self._rows("EcosimScenarioPredPreyShape"):
            prey, key = self._link(row)
            group = self.web.groups.get(key)
            target = self.web.meals.get((prey, key))
            if group is None or not (target or prey == key):
                continue  # The link is no longer in the diet.
            codes = [_SEARCH_RATE]
            if group.type == "producer":
                target, codes = group.name, [_SEARCH_RATE, _PRODUCTION_RATE]
            if row.key("ShapeID") not in shapes:
                mediated.append(group.name)
            elif target and row.key("FunctionType") in codes:
                applied[target].append(row.key("ShapeID"))
            else:
                otherwise_forced.append(group.name)
        self.draft.omit("mediation, which acts on {}", mediated)
        self.draft.omit("forcing other than of search or production, which acts on {}", otherwise_forced)

        targets: dict[tuple[int, ...], list[str]] = defaultdict(list)
        for target, keys in applied.items():
            targets[tuple(sorted(keys))].append(target)
        for together, names in targets.items():
            title = " x ".join(shapes[key].text("Title") or "Forcing" for key in together)
            series = self._add_yearly(title, np.prod([self._months(shapes[key]) for key in together], axis=0))
            if series:
                self.draft.add_parameter("forcing", names, series)

    @cached_property
    def _seasonal(self) -> set[int]:
        return {row.key("ShapeID") for row in self.database.rows("EcosimShape") if row.flag("IsSeasonal")}

    def _months(self, shape: Record) -> np.ndarray:
        """Its value in each month of the model's years. A season repeats, and past its end a shape is 1."""
        count = 12 * len(self.draft.years)
        texts = shape.text("zScale").split()[:count]
        if not all(map(NUMBER.fullmatch, texts)):
            raise damaged(f"{shape.where}, column zScale", "this is not a list of numbers")
        values = np.clip(np.array(texts, float), -1e30, 1e30)
        if shape.key("ShapeID") in self._seasonal and len(values) >= 12:
            return np.resize(values[:12], count)
        return np.append(values, np.ones(count - len(values)))

    def _add_yearly(self, title: str, months: np.ndarray) -> str:
        """The name of the new series; empty if none is needed, or none can be made."""
        by_year = months.reshape(-1, 12)
        if np.ptp(by_year, axis=1).any():
            self.draft.change(_MONTHLY)
        means = by_year.mean(axis=1).round(10)
        return "" if (means == 1).all() else add_driver(self.draft, title, means)

    def _note_omissions(self) -> None:
        draft, record = self.draft, self.record
        for phrase, is_used in _CONSUMER_SETTINGS.items():
            draft.omit(phrase, [group.name for group, row in self._settings if group.eats and is_used(row)])
        stanzas = {row.key("GroupID") for row in self.database.rows("StanzaLifeStage")}
        has_growth_curve = any(
            group.eats and group.record.number("vbK") > 0 and key not in stanzas
            for key, group in self.web.groups.items()
        )
        in_use = {
            "the limit that nutrients set on production": record.number("NutBaseFreeProp", 1) < 0.99,
            "the forcing of nutrients": record.key("NutForcingShapeID") > 0,
            "responses to salinity, temperature or other drivers": (
                record.key("SalinityForcingShapeID") > 0
                or record.key("TemperatureForcingShapeID") > 0
                or self._rows("EcosimScenarioCapacityDrivers")
            ),
            "growth efficiency that varies with mortality": record.flag("UseVarPQ") and has_growth_curve,
            "the forcing of egg production or hatcheries": any(
                max(row.key("EggprodShapeID"), row.key("HatchCodeShapeID")) > 0
                for row in self.database.rows("EcosimStanzaShape")
            ),
            "foraging arenas that predators share": any(
                row.key("PredID") != row.key("PredSharedID") and row.number("PeatArena") > 0
                for row in self._rows("EcosimScenarioArena")
            ),
            "prices that respond to landings": self._rows("EcosimScenarioLandingsShape"),
        }
        for phrase in filter(in_use.get, in_use):
            draft.omit(phrase)
