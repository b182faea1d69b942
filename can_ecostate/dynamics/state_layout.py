"""The vector of a year's inputs: which blocks it has, and where each one lies."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

# In place of the column of an input that is not there.
NO_COLUMN = -1


@dataclass(frozen=True)
class StateLayout:
    """A year's map takes one vector, of these blocks in this order:

        log_biomass              log(B / equilibrium B) of each taxon, at the year's start  \\  carried
        memory                   what the ``environment`` keeps of earlier years            /
        process_errors           one for each taxon that has them            \\
        consumption_deviations   one for each consumer or meal that has them  | deviations  \\
        recruitment_deviations   one for each population that has them        |              |
        gaps                     for the unknown values of covariates        /               | controls
        fishing                  the log fishing rate of each fleet                          |
        forcing                  the year's data on the environment, which never vary       /
        ages                     numbers and weights by age bin, where there are populations

    Each name is a slice of the vector. What is carried, and the ages, are the state, which one year hands to
    the next. The controls act within the year. The map's outputs begin with what is carried too.
    """

    taxon_count: int
    process_error_count: int
    consumption_deviation_count: int
    recruitment_deviation_count: int
    fleet_count: int
    memory_count: int
    gap_count: int
    forcing_count: int

    @cached_property
    def log_biomass(self) -> slice:
        return slice(0, self.taxon_count)

    @cached_property
    def memory(self) -> slice:
        return _after(self.log_biomass, self.memory_count)

    @cached_property
    def carried(self) -> slice:
        return slice(0, self.memory.stop)

    @cached_property
    def process_errors(self) -> slice:
        return _after(self.memory, self.process_error_count)

    @cached_property
    def consumption_deviations(self) -> slice:
        return _after(self.process_errors, self.consumption_deviation_count)

    @cached_property
    def recruitment_deviations(self) -> slice:
        return _after(self.consumption_deviations, self.recruitment_deviation_count)

    @cached_property
    def gaps(self) -> slice:
        return _after(self.recruitment_deviations, self.gap_count)

    @cached_property
    def fishing(self) -> slice:
        return _after(self.gaps, self.fleet_count)

    @cached_property
    def forcing(self) -> slice:
        return _after(self.fishing, self.forcing_count)

    @cached_property
    def ages(self) -> slice:
        return slice(self.size, None)

    @cached_property
    def ages_in_state(self) -> slice:
        """Where the ages lie in a state, which has no controls."""
        return slice(self.carried.stop, None)

    @cached_property
    def fleet_columns(self) -> np.ndarray:
        return np.arange(self.fishing.start, self.fishing.stop)

    @cached_property
    def deviations(self) -> slice:
        return slice(self.process_errors.start, self.gaps.stop)

    @cached_property
    def controls(self) -> slice:
        return slice(self.carried.stop, self.size)

    @property
    def size(self) -> int:
        """The length of the vector without its ages."""
        return self.forcing.stop

    @property
    def deviation_count(self) -> int:
        return self.deviations.stop - self.deviations.start

    @property
    def control_count(self) -> int:
        return self.controls.stop - self.controls.start

    def among_controls(self, block: slice) -> slice:
        """Where a block lies in an array of the controls alone."""
        return slice(block.start - self.controls.start, block.stop - self.controls.start)

    def controls_from(
        self, deviations: np.ndarray, log_fishing: np.ndarray, forcing: np.ndarray
    ) -> np.ndarray:
        """The controls (cases, controls) with these deviations, and the rest by case or the same for all."""
        controls = np.empty((len(deviations), self.control_count))
        controls[:, self.among_controls(self.deviations)] = deviations
        controls[:, self.among_controls(self.fishing)] = log_fishing
        controls[:, self.among_controls(self.forcing)] = forcing
        return controls

    def state_from(self, carried: np.ndarray, ages: np.ndarray | None = None) -> np.ndarray:
        """The states (cases, state) with these log biomasses and memory, and any ages (cases, entries)."""
        return carried if ages is None else np.hstack([carried, ages])

    def blank(self, *cases: int) -> np.ndarray:
        """Zeros (*cases, size): the equilibrium, with no deviations or effects, and fishing rates of 1."""
        return np.zeros((*cases, self.size))

    def state_of(self, inputs: np.ndarray) -> np.ndarray:
        """What is carried, and then any ages."""
        return np.delete(inputs, self.controls, axis=-1)

    def joined(self, state: np.ndarray, controls: np.ndarray) -> np.ndarray:
        """The inputs (..., inputs) that have this ``state``, as ``state_of`` gives it, and these controls."""
        return np.concatenate([state[..., self.carried], controls, state[..., self.ages_in_state]], -1)


def values_at(values: np.ndarray, columns: np.ndarray, missing: float = 0.0) -> np.ndarray:
    """Those (cases, columns) of the ``values`` (cases, values), with ``missing`` for ``NO_COLUMN``."""
    return np.where(columns == NO_COLUMN, missing, values[:, columns])


def _after(block: slice, count: int) -> slice:
    return slice(block.stop, block.stop + count)
