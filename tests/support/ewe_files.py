"""A small invented model in EwE's tables, and a writer of them as an .eiixml file."""

import csv
import io
from xml.sax.saxutils import escape

import numpy as np

from can_ecostate.massbalance.initial import stated_equilibrium
from can_ecostate.parameters.specification import specify

# The ids are in another order than the groups, and a scenario's are others again.
PIKE, ROACH, ALGAE, MUD, NETS = 7, 3, 9, 1, 4
IN_ECOSIM = {PIKE: 3, ROACH: 9, ALGAE: 1, MUD: 7}
_BLANKS = dict.fromkeys(("Biomass", "ProdBiom", "ConsBiom", "EcoEfficiency", "ProdCons", "OtherMort"), -9999)


def group(key, place, name, kind=0, **inputs):
    row = {"GroupID": key, "Sequence": place, "GroupName": name, "Type": kind, "Area": 0.5, "Unassim": 0.2}
    return row | _BLANKS | inputs


def link(predator, prey, diet=0, fate=0):
    return {"PredID": predator, "PreyID": prey, "Diet": diet, "DetritusFate": fate}


def pond(**changes):
    """With changes to the groups' inputs, by name.

    Pike eat 3.2 of roach, and the nets take 0.8, so the roach's biomass is 4 / (1 * 0.8) = 5. They eat 45 of
    algae. The nets kill 0.2 + 0.1 / 2 of pike.
    """
    groups = [
        group(MUD, 4, "Mud", 2, Biomass=50, EcoEfficiency=0),
        group(ROACH, 2, "Roach", ProdBiom=1, ConsBiom=10, EcoEfficiency=0.8),
        group(PIKE, 1, "Pike", Biomass=1, ProdBiom=0.5, ConsBiom=4, ImpVar=0.2),
        group(ALGAE, 3, "Algae", 1, Biomass=20, ProdBiom=10),
    ]
    return {
        "EcopathModel": [{"Name": "A pond", "Author": "Nobody, A.", "FirstYear": 2000, "UnitCurrency": 5}],
        "EcopathGroup": [row | changes.get(row["GroupName"], {}) for row in groups],
        "EcopathDietComp": [
            link(PIKE, ROACH, 0.8),
            link(ROACH, ALGAE, 0.9),
            link(ROACH, MUD, 0.1, 1),
            link(PIKE, MUD, 0, 1),
            link(ALGAE, MUD, 0, 1),
        ],
        "EcopathFleet": [{"FleetID": NETS, "Sequence": 1, "FleetName": "Nets"}],
        "EcopathCatch": [
            {"FleetID": NETS, "GroupID": PIKE, "Landing": 0.2, "Discards": 0.1, "DiscardMortality": 0.5},
            {"FleetID": NETS, "GroupID": ROACH, "Landing": 0.8, "Discards": 0},
        ],
        "EcopathDiscardFate": [{"FleetID": NETS, "GroupID": MUD, "DiscardFate": 1}],
    }


def scenario(key=1, name="Base", years=4, **settings):
    """The tables of a scenario, with the settings of some groups, by name."""
    names = {PIKE: "Pike", ROACH: "Roach", ALGAE: "Algae", MUD: "Mud"}
    return {
        "EcosimScenario": [{"ScenarioID": key, "ScenarioName": name, "TotalTime": years}],
        "EcosimScenarioGroup": [
            {"ScenarioID": key, "GroupID": own, "EcopathGroupID": ecopath} | settings.get(names[ecopath], {})
            for ecopath, own in IN_ECOSIM.items()
        ],
    }


def eiixml(tables):
    lines = ['<?xml version="1.0"?>', '<EwEModel Name="Invented" DBVersion="6.700014">']
    for name, rows in tables.items():
        columns = list(dict.fromkeys(column for row in rows for column in row))
        kinds = [
            "String" if any(isinstance(row.get(column), str) for row in rows) else "Single"
            for column in columns
        ]
        header = ",".join(f"{column}:System.{kind}" for column, kind in zip(columns, kinds, strict=True))
        lines.append(f'  <Table Name="{name}" Columns="{header}">')
        for row in rows:
            line = io.StringIO()
            csv.writer(line).writerow(row.get(column, "") for column in columns)
            lines.append(f"    <Row>{escape(line.getvalue()[:-2])}</Row>")
        lines.append("  </Table>")
    return "\n".join([*lines, "</EwEModel>\n"])


def saved(tables, folder, name="pond.eiixml"):
    (folder / name).write_text(eiixml(tables), "utf-8")
    return folder / name


def unexplained_change(model):
    """The largest dB/dt at the balance beyond the accumulation, as a share of the group's turnover."""
    specification = specify(model)
    taxa, state = specification.taxa, stated_equilibrium(specification)
    values, budget = state.first_values, taxa.budget
    biomass = values["biomass"]
    produced = np.where(taxa.consumers, values["qb"] * taxa.produced_share, values["pb"] * budget.autotrophy)
    intake = taxa.by_predator(state.consumption[0]) + produced * biomass
    caught = values["selectivity"] * biomass[taxa.caught]
    dead = values["unassimilated"] * intake + state.residual[0] * biomass
    intake[taxa.pools] = dead @ budget.fates + caught @ budget.returned + budget.supply[taxa.pools]
    gain = values["growth_efficiency"] * intake + budget.immigration
    loss = taxa.by_prey(state.consumption[0]) + state.loss[0] * biomass + taxa.by_caught(caught)
    return np.abs((gain - loss - state.accumulation[0]) / np.maximum(gain, biomass)).max()
