"""How wide the derived constraints are."""

from dataclasses import dataclass, fields

from can_ecostate.errors import bad_input


@dataclass(frozen=True)
class Widths:
    """Factors either side of an input, and standard deviations either side of an observation.

    ``intake_factor`` also bounds a catch at a stated fishing rate, and ``index_sds`` an observed
    consumption. An infinite width leaves its constraints out.
    """

    biomass_factor: float = 10.0
    intake_factor: float = 2.0
    diet_factor: float = 2.0
    index_sds: float = 3.0
    catch_sds: float = 3.0

    def __post_init__(self) -> None:
        for field in fields(self):
            least = 1.001 if field.name.endswith("factor") else 0.001
            if not getattr(self, field.name) >= least:
                found = getattr(self, field.name)
                raise bad_input(
                    field.name, f"it is {found:g}. Give more than {round(least)}, such as {field.default:g}."
                )

    def __str__(self) -> str:
        return ", ".join(f"{field.name} {getattr(self, field.name):g}" for field in fields(self))
