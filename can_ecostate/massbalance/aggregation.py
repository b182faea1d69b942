"""A smaller food web: a subset of the groups, or groups merged by biomass."""

from collections.abc import Collection, Iterator, Mapping

import pandas as pd

from can_ecostate.errors import Problem, bad_input, raise_all, warn_all
from can_ecostate.massbalance.aggregation_tables import pruned
from can_ecostate.massbalance.diagnostics import doubts
from can_ecostate.massbalance.initial import stated_equilibrium
from can_ecostate.massbalance.merging import Merger
from can_ecostate.model.cells import to_name
from can_ecostate.model.model import Model, table_of
from can_ecostate.parameters.specification import Specification, specify
from can_ecostate.parameters.taxa import IMPORT, Taxa
from can_ecostate.support.messages import suggestion


def simplify(
    model: Model,
    *,
    keep: Collection[str] | None = None,
    merge: Mapping[str, Collection[str]] | None = None,
    imports: bool = True,
) -> Model:
    """Make a smaller food web, by merging groups or by keeping only some.

    A published web often has more groups than the data can inform, or than can be sampled quickly. This
    gives a smaller model with the same balance, as far as that is possible.

    Parameters
    ----------
    model : Model
        A model that has a mass balance. It is not changed.
    keep : collection of str, optional
        The groups to keep, besides those that are merged. By default all are kept. They keep their biomass,
        PB and QB, and what the others ate of them becomes residual mortality.
    merge : mapping of str to a collection of str, optional
        The name of each new group, and its members, which must have one Type. Biomasses and catches are
        summed, and rates and diets are weighted so that every flow is conserved.
    imports : bool, default True
        In an Ecopath balance, whether the food and detritus that came from groups that are left out now come
        from outside. If not, and always in an unfished balance, diets are rescaled over the prey that remain,
        which can unbalance a prey.

    Returns
    -------
    Model
        The smaller model, in which every Biomass is given and every EE is solved for.

    Raises
    ------
    InputError
        If the model cannot be balanced or has derived constraints; if neither ``keep`` nor ``merge`` is
        given; if a name is unknown, or a merger mixes types; or if a consumer would have no food.

    Warns
    -----
    ModelWarning
        Of the observations, parameters and stanzas that no longer apply and are removed; of constraints,
        which are left as they were; and of what is implausible in the new balance.

    References
    ----------
    Diets are rescaled as in Thorson et al. (2025). The benefits of hierarchical ecosystem models:
    demonstration using EcoState, a new state-space mass-balance model.

    Examples
    --------
    Merge two fishes. This warns that their assessments no longer apply.

    >>> from can_ecostate import balance, get_case, read_model, simplify
    >>> _ = get_case("fjord", "web")
    >>> smaller = simplify(read_model("web"), merge={"Fish": ["Cod", "Herring"]})
    >>> smaller.components[:3]
    ('Seals', 'Fish', 'Shrimp')
    >>> print(balance(smaller).set_index("Component").loc["Fish", "Biomass"].round(2))
    6.6
    """
    specification = specify(model)
    merge = merge or {}
    if model._setting("derived"):
        raise bad_input(model.name, "its constraints are derived. Simplify the model that it came from.")
    if keep is None and not merge:
        raise bad_input(model.name, "nothing is to be kept or merged. Name some groups.")
    keep = [keep] if isinstance(keep, str) else keep
    raise_all(_faults(specification.taxa, keep, merge))
    new_name_of = {name: name for name in specification.taxa.names if keep is None or name in keep}
    for group, members in merge.items():
        new_name_of |= dict.fromkeys(members, to_name(group))
    new_names = [new_name_of.get(name, "") for name in specification.taxa.names]
    smaller, notes = _simplified(specification, new_names, imports)
    smaller_specification = specify(smaller)
    warn_all([*notes, *doubts(smaller_specification.taxa, stated_equilibrium(smaller_specification))])
    return smaller


def without_ages(specification: Specification) -> Model:
    """Make each stanza a plain group, of the same biomass and QB."""
    model, _ = _simplified(specification, list(specification.taxa.names), imports=True, keep_ages=False)
    return model


def _faults(
    taxa: Taxa, keep: Collection[str] | None, merge: Mapping[str, Collection[str]]
) -> Iterator[Problem]:
    merged = [member for members in merge.values() for member in members]
    kept = [name for name in keep or () if name not in merge and name not in taxa.fishery]
    for name in merged + kept:
        where = f"the group '{name}'"
        if name not in taxa.names:
            yield Problem(where, f"this is not a living group or detritus.{suggestion(name, taxa.names)}")
        elif merged.count(name) > 1:
            yield Problem(where, "this is merged twice. Name it once.")
    for name, members in merge.items():
        where = f"the group '{name}'"
        types = {str(kind) for taxon, kind in zip(taxa.names, taxa.types, strict=True) if taxon in members}
        if len(types) > 1:
            yield Problem(where, f"this mixes the types {' and '.join(sorted(types))}. Merge within one.")
        is_taken = to_name(name) in taxa.model.components and name not in merged
        if not members or not to_name(name) or is_taken:
            yield Problem(where, "this has no members, or its name is blank or taken. Give others.")


def _simplified(
    specification: Specification, new_names: list[str], imports: bool, keep_ages: bool = True
) -> tuple[Model, list[str]]:
    """The new model, and notes of its losses. ``new_names`` has each taxon's group, or "" to drop it."""
    taxa, model = specification.taxa, specification.model
    merger = Merger(taxa, stated_equilibrium(specification), new_names, imports and taxa.ecopath)
    populations = _intact_populations(taxa, merger.unchanged) if keep_ages else {}
    components = merger.components([stanza for stanzas in populations.values() for stanza in stanzas])
    fluxes = merger.fluxes()

    fed = {row["To"] for row in fluxes if row["Trophic"]}
    for name, kind in zip(new_names, taxa.types, strict=True):
        if name and kind == "consumer" and name not in fed:
            raise bad_input(f"the group '{name}'", "none of its prey is kept. Keep one, or leave it out too.")
    if not fluxes:
        raise bad_input(model.name, "no flux joins the groups that are kept. Keep more of them.")
    if IMPORT not in model.components and any(row["From"] == IMPORT for row in fluxes):
        components.append({"Component": IMPORT, "Inside": 0})

    tables = {"components": pd.DataFrame(components), "fluxes": pd.DataFrame(fluxes)}
    if taxa.ecopath:
        tables["fates"] = merger.fates()
    if table_of(model, "pedigree").rows:
        tables["pedigree"] = merger.pedigree()
    pruned_tables, notes = pruned(
        specification,
        remaining=merger.unchanged | ({row["Flux"] for row in fluxes} & set(model.fluxes)),
        populations=populations,
        fished={row["To"] for row in fluxes} & set(taxa.fishery),
        dropped={old for old, new in zip(taxa.names, new_names, strict=True) if not new},
    )
    return model.with_tables(**tables, **pruned_tables), notes


def _intact_populations(taxa: Taxa, unchanged: set[str]) -> dict[str, list[str]]:
    """The populations whose stanzas are all ``unchanged``, with the names of those."""
    populations, intact = taxa.populations, {}
    for population, name in enumerate(populations.names):
        stanzas = [taxa.names[taxon] for taxon in populations.taxon[populations.population == population]]
        if unchanged.issuperset(stanzas):
            intact[name] = stanzas
    return intact
