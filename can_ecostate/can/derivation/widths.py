"""How wide the derived constraints are."""

from dataclasses import dataclass, fields

from can_ecostate.errors import bad_input


@dataclass(frozen=True)
class Widths:
    """How much room the derived constraints leave around a mass balance's inputs and observations.

    A factor ``k`` allows from ``x / k`` to ``x * k`` around an input ``x``. So many SDs ``n`` allow from
    ``y / exp(n sd)`` to ``y * exp(n sd)`` around an observation ``y``, whose log has the standard deviation
    ``sd``. An infinite width leaves its constraints out. Each width is an attribute too.

    Parameters
    ----------
    biomass_factor : float, default 10
        Around the biomass that balances the inputs, and around a stanza's rate of ageing.
    intake_factor : float, default 2
        Around a consumer's QB, and around a stated fishing rate.
    diet_factor : float, default 2
        Around each prey's share of a diet.
    index_sds : float, default 3
        Around an index of biomass, and around an observed consumption.
    catch_sds : float, default 3
        Around an observed catch.

    Raises
    ------
    InputError
        If a factor is below 1.001, or a number of SDs below 0.001.
    """

    biomass_factor: float = 10.0
    intake_factor: float = 2.0
    diet_factor: float = 2.0
    index_sds: float = 3.0
    catch_sds: float = 3.0

    def __post_init__(self) -> None:
        for field in fields(self):
            least = 1.001 if field.name.endswith("factor") else 0.001
            width = getattr(self, field.name)
            if not width >= least:  # Written so that NaN is refused too.
                raise bad_input(
                    field.name, f"it is {width:g}. Give more than {round(least)}, such as {field.default:g}."
                )

    def __str__(self) -> str:
        return ", ".join(f"{field.name} {getattr(self, field.name):g}" for field in fields(self))
