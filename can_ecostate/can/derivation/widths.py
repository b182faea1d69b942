"""How wide the derived constraints are."""

from dataclasses import dataclass, fields
from math import inf

from can_ecostate.errors import bad_input

_WIDE = {"biomass_factor": 30.0, "intake_factor": 3.0, "diet_factor": 3.0, "slack": 0.75}


@dataclass(frozen=True)
class Widths:
    """How much room the derived constraints leave around a mass balance's inputs and observations.

    A factor ``k`` allows from ``x / k`` to ``x * k`` around an input ``x``. So many SDs ``n`` allow from
    ``y / exp(n sd)`` to ``y * exp(n sd)`` around an observation ``y``, whose log has the standard deviation
    ``sd``. An infinite factor or number of SDs leaves its constraints out. Each width is an attribute too.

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
    slack : float, default 0
        The mass that a group may gain or lose unexplained in a year, as a share of its biomass, or of its
        production if that is more. Above 0 the bookkeeping is *wide*, as a comparison needs: respiration
        follows feeding; and since prey can vanish, an intake may fall to ``x / k^2`` and a share of a diet
        to 0.

    Raises
    ------
    InputError
        If a factor is below 1.001, a number of SDs below 0.001, or the slack negative or infinite.
    """

    biomass_factor: float = 10.0
    intake_factor: float = 2.0
    diet_factor: float = 2.0
    index_sds: float = 3.0
    catch_sds: float = 3.0
    slack: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self)[:-1]:
            least = 1.001 if field.name.endswith("factor") else 0.001
            width = getattr(self, field.name)
            if not width >= least:  # Written so that NaN is refused too.
                raise bad_input(
                    field.name, f"it is {width:g}. Give more than {round(least)}, such as {field.default:g}."
                )
        if not 0 <= self.slack < inf:
            raise bad_input(
                "slack", f"it is {self.slack:g}. Give 0, or a finite share such as {_WIDE['slack']:g}."
            )

    @classmethod
    def wide(cls, **changes: float) -> "Widths":
        """Give the widths of a comparison, which hold a sound fit.

        Parameters
        ----------
        **changes : float
            Any widths that are to differ.

        Returns
        -------
        Widths
            With a biomass factor of 30, intake and diet factors of 3, and a slack of 0.75.

        Examples
        --------
        >>> from can_ecostate import Widths
        >>> Widths.wide(diet_factor=5).slack
        0.75
        """
        return cls(**_WIDE | changes)

    def __str__(self) -> str:
        named = fields(self) if self.slack else fields(self)[:-1]
        return ", ".join(f"{field.name} {getattr(self, field.name):g}" for field in named)
