"""Mixed trophic impacts: how each group and fleet affects every other, along all paths of the web."""

import numpy as np
import pandas as pd

from can_ecostate.errors import bad_input
from can_ecostate.massbalance.equilibrium import Equilibrium, by_pair
from can_ecostate.massbalance.initial import stated_equilibrium
from can_ecostate.model.model import Model
from can_ecostate.parameters.specification import specify
from can_ecostate.parameters.taxa import Taxa


def trophic_impacts(model: Model) -> pd.DataFrame:
    """Give the mixed trophic impact of each group and fleet on every other.

    This is Ecopath's own measure of trophic control. A positive impact means that a little more of the one
    would benefit the other, once all direct and indirect paths are summed. It comes from the balanced flows
    alone, so it is no forecast: diets do not shift, and vulnerabilities play no part.

    Parameters
    ----------
    model : Model
        A model that can be balanced.

    Returns
    -------
    pandas.DataFrame
        A square table, with the impacting group in the rows and the impacted one in the columns. It has
        each component that has a Type, and then each fleet that has a catch in the balance.

    Raises
    ------
    InputError
        If the model cannot be balanced, or its impacts have no finite sum.

    Notes
    -----
    Let ``g_ij`` be the share of i in the food of j, and ``f_ij`` the share of j in all that is eaten or
    caught of i. The direct impact of i on j, and the mixed impacts, are::

        q_ij = g_ij - f_ji          M = (I - Q)^-1 - I

    As in EwE, a fleet is a predator whose food is its landings, though it kills its dead discards too.
    Detritus is food but no predator, and has no impact on itself. Imported food counts in a diet.

    References
    ----------
    Ulanowicz and Puccia (1990). Mixed trophic impacts in ecosystems. Coenoses 5, 7-16.

    Examples
    --------
    >>> from can_ecostate import get_case, read_model, trophic_impacts
    >>> _ = get_case("fjord", "web")
    >>> impacts = trophic_impacts(read_model("web"))
    >>> bool(impacts.loc["Trawl", "Cod"] < 0 < impacts.loc["Cod", "Trawl"])
    True
    """
    specification = specify(model)
    taxa = specification.taxa
    fleets = [name for name in model.components if name in np.array(taxa.fishery)[taxa.budget.removals > 0]]
    direct = _direct_impacts(taxa, stated_equilibrium(specification), fleets)
    identity = np.eye(len(direct))
    try:
        mixed = np.linalg.inv(identity - direct) - identity
    except np.linalg.LinAlgError:
        raise bad_input(model.name, "its trophic impacts have no finite sum. Check the diets.") from None
    mixed[taxa.pools, taxa.pools] = 0
    names = [*taxa.names, *fleets]
    return pd.DataFrame(mixed, pd.Index(names, name="Impacting"), pd.Index(names, name="Impacted"))


def _direct_impacts(taxa: Taxa, state: Equilibrium, fleets: list[str]) -> np.ndarray:
    """Q (impacting, impacted), over the taxa and then the fleets."""
    count = len(taxa.names)
    is_of_fleet = np.array(fleets, str)[:, None] == np.array(taxa.fishery, str)
    eaten = by_pair(taxa, state.consumption)[0]
    landed, killed = (
        taxa.by_caught(is_of_fleet * amounts).T for amounts in (taxa.budget.landings, taxa.budget.removals)
    )
    food = np.append(taxa.by_predator(state.consumption[0]), landed.sum(axis=0))
    taken = np.hstack([eaten, killed])
    benefit, harm = np.zeros((2, len(food), len(food)))
    benefit[:count] = np.hstack([eaten, landed]) / np.maximum(food, 1e-300)
    harm[:count] = taken / np.maximum(taken.sum(axis=1, keepdims=True), 1e-300)
    return benefit - harm.T
