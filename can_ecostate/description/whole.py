"""All that a model says to the mass-balance engines."""

from dataclasses import dataclass

from can_ecostate.description.fleets import Fleets, read_fleets
from can_ecostate.description.observations import Series, read_observations
from can_ecostate.description.parameters import Parameters, read_parameters
from can_ecostate.description.settings import Settings, read_settings
from can_ecostate.description.taxa import Taxa, read_taxa
from can_ecostate.errors import bad_input
from can_ecostate.model.model import Model, required


@dataclass(frozen=True, eq=False)
class Description:
    model: Model
    settings: Settings
    taxa: Taxa
    series: tuple[Series, ...]
    parameters: Parameters
    fleets: Fleets

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.taxa.notes, *self.parameters.notes, *self.fleets.notes)


def describe(model: Model) -> Description:
    """Raises ``InputError``."""
    if "stanzas" in required(model).table_names and len(model.table("stanzas")):
        raise bad_input(
            f"{model.name}, table stanzas",
            "this version has no age structure. Remove the table, and give each component its own values.",
        )
    settings, taxa = read_settings(model), read_taxa(model)
    series = read_observations(taxa)
    parameters = read_parameters(taxa, series)
    return Description(model, settings, taxa, series, parameters, read_fleets(taxa, series, parameters))
