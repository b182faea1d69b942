"""All that a model says to the mass-balance engines."""

from dataclasses import dataclass

import numpy as np

from can_ecostate.model.model import Model, required
from can_ecostate.parameters.age_data import AgeData, read_ages
from can_ecostate.parameters.effects import Effect, read_effects
from can_ecostate.parameters.fleets import Fleets, read_fleets
from can_ecostate.parameters.observations import Series, read_observations
from can_ecostate.parameters.settings import Settings, read_settings
from can_ecostate.parameters.taxa import Taxa, read_taxa
from can_ecostate.parameters.values import Parameters, read_parameters


@dataclass(frozen=True, eq=False)
class Specification:
    """A model's tables, checked and held as arrays."""

    model: Model
    settings: Settings
    taxa: Taxa
    series: tuple[Series, ...]
    ages: AgeData
    parameters: Parameters
    fleets: Fleets
    effects: tuple[Effect, ...] = ()
    effect_notes: tuple[str, ...] = ()

    @property
    def notes(self) -> tuple[str, ...]:
        return (
            *self.taxa.notes,
            *self.parameters.notes,
            *self.fleets.notes,
            *self.ages.notes,
            *self.effect_notes,
        )

    @property
    def yearly_notes(self) -> tuple[str, ...]:
        """For a fit or a run in which the cohorts set the stanzas' biomass once a year."""
        weak = np.array(self.taxa.populations.names, str)[self.parameters.stated["steepness"] < 0.3]
        if self.settings.ages_monthly or not (self.taxa.ecopath and len(weak)):
            return ()
        note = (
            f"The steepness of {', '.join(weak)} is under 0.3, as Rpath's is. Where cohorts set the "
            "biomass only once a year, as in format 1, such a population can swing or diverge. Set format to "
            "2, or give it a larger steepness."
        )
        return (note,)

    def without_foraging(self, what: str) -> tuple[str, ...]:
        """For work, such as "A fit", that holds every foraging time at 1."""
        count = np.count_nonzero(self.parameters.stated["foraging_adjustment"])
        note = (
            f"{what} cannot honour foraging time: the foraging_adjustment of {count} "
            f"{'group' if count == 1 else 'groups'} is taken as 0."
        )
        return (note,) if count else ()


def specify(model: Model) -> Specification:
    """Read and check all that the mass-balance engines need. Raises ``InputError``."""
    settings = read_settings(required(model))
    taxa = read_taxa(model, settings)
    series = read_observations(taxa)
    ages = read_ages(model, taxa.populations, settings.composition)
    effects, notes = read_effects(taxa, series)
    parameters = read_parameters(
        taxa, series, ages, settings.composition, tuple(effect.row for effect in effects)
    )
    fleets = read_fleets(taxa, series, parameters)
    return Specification(model, settings, taxa, series, ages, parameters, fleets, effects, notes)
