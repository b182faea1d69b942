"""Food webs drawn from the pedigree, and filtered by persistence (Ecosense; Whitehouse and Aydin 2020)."""

from concurrent.futures import Executor
from functools import partial

import numpy as np
import xarray as xr

from can_ecostate.dynamics.forward import KEPT, shortfalls
from can_ecostate.errors import Diverged, bad_input, warn_all
from can_ecostate.fitting.to_xarray import posterior_of
from can_ecostate.jobs.executors import Folder, Progress, resumable, run_all, spawn_seeds, threads_for
from can_ecostate.massbalance.aggregation import without_ages
from can_ecostate.massbalance.diagnostics import doubts
from can_ecostate.model.io.single_table import Source
from can_ecostate.model.model import Model, with_setting
from can_ecostate.parameters.pedigree import read_pedigree
from can_ecostate.parameters.specification import Specification, specify
from can_ecostate.results.projected import Ensemble
from can_ecostate.simulation.blocks import block_sizes, concatenated
from can_ecostate.simulation.ensemble_draws import Design, tested_block
from can_ecostate.simulation.failures import NUMERICAL
from can_ecostate.simulation.operating_model import truth_of
from can_ecostate.simulation.scenarios import Plan, Scenario
from can_ecostate.simulation.simulate import planned

_BLOCK = 256


@resumable
def ensemble(
    model: Model,
    draws: int = 1000,
    *,
    vulnerability_width: float = 4.5,
    handling_width: float = 0.0,
    limit: float = 1000.0,
    years: int | None = None,
    efforts: Plan | None = None,
    rates: Plan | None = None,
    catches: Plan | None = None,
    scenario: "Source | None" = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: Folder = None,
    progress: Progress | None = None,
) -> Ensemble:
    """Draw food webs from the pedigree, and run those that persist (Ecosense).

    It shows how far a result depends on inputs that are poorly known. A draw varies Biomass, PB, QB, residual
    mortality, diets and the functional response, and is not balanced again. Members drift from the balance,
    so judge a scenario member by member, against a run with the same seed and no scenario.

    Parameters
    ----------
    model : Model
        A mass-balance model with a table ``pedigree``. Its stanzas are run as plain groups.
    draws : int, default 1000
        How many webs to test. Those that persist may be far fewer.
    vulnerability_width : float, default 4.5
        Each link's ``log(vulnerability - 1)`` is drawn uniformly within this distance of the model's.
    handling_width : float, default 0
        The same for ``log(handling - 1)``.
    limit : float, default 1000
        A draw persists if no biomass rises or falls by more than this factor in 50 years of the balance's
        fishing.
    years : int, optional
        How many years to run the members after the model's first. By default, the years of its series.
    efforts : dict, optional
        Factors, from 0 to 100, on the fishing that each named fleet already has. The name ``"*"`` stands for
        every fleet. Each value is one number, or one for each year but the first, with None for no change.
    rates : dict, optional
        Fishing rates a year, in the same form. A fleet's rate replaces its fishing, unless it goes by
        effort, when a rate is refused. A component's rate fishes it on top of its fleets.
    catches : dict, optional
        Yearly catches in the model's unit of biomass, by fleet or component as for ``rates``. The rate that
        takes each is solved for, up to 5 a year.
    scenario : str, Path or DataFrame, optional
        A table of further efforts, rates and catches, with the columns Control, Target, Time-range and Value.
    seed : int, optional
        The same seed gives the same result, on any number of workers. By default one is drawn, and recorded
        in the result's ``options``.
    workers : int, optional
        The number of threads. By default, one for each core.
    executor : concurrent.futures.Executor, optional
        Runs the tasks in place of those threads, for instance on a cluster.
    checkpoint : str or Path, optional
        A folder that keeps finished tasks. After an interruption, the same call goes on from there.
    progress : callable, optional
        Called with the name of the stage and the share of it that is done, from 0 to 1.

    Returns
    -------
    Ensemble
        Each draw of its ``posterior`` is a member, with ``biomass`` (chain, draw, component, year), ``flux``
        (chain, draw, link, year), rates of growth and mortality, and the inputs that were drawn. Its
        ``diagnostics`` have ``failed_in_year`` for each web tested, with 0 for those that persisted.

    Raises
    ------
    InputError
        If the model has no pedigree, or an option is out of range.
    Diverged
        If no member is left.

    Warns
    -----
    ModelWarning
        If under 30 draws persist, the integrator is unstable, or a component has no pedigree.

    References
    ----------
    Whitehouse and Aydin (2020).

    Examples
    --------
    >>> from can_ecostate import ensemble, get_case, read_model
    >>> _ = get_case("fjord", "web")
    >>> webs = ensemble(read_model("web"), 200, years=10, efforts={"Trawl": 0}, seed=1)
    >>> webs.diagnostics.sizes["tested"]
    200
    >>> 0 < webs.posterior.sizes["draw"] < 200
    True
    >>> webs.posterior["biomass"].dims
    ('chain', 'draw', 'component', 'year')
    """
    widths = {"vulnerability": float(vulnerability_width), "handling": float(handling_width)}
    _require_between("draws", draws, 1, 10**7)
    _require_between("limit", limit, 1.01, 1e12)
    for kind, width in widths.items():
        _require_between(f"{kind}_width", width, 0, 30)
    model, notes = _with_plain_groups(model)
    source, plans = planned(model, years, Scenario(efforts or {}, rates or {}, catches or {}), scenario)
    truth = truth_of(source, plans, tuple(kind for kind, width in widths.items() if width))
    specification = truth.system.specification
    pedigree = read_pedigree(specification.taxa)
    unknown = np.isnan(pedigree).all(axis=0)
    if unknown.any():
        notes.append(
            f"There is no pedigree for {', '.join(np.array(specification.taxa.names)[unknown])}, so those "
            "inputs are fixed."
        )
    design = Design(truth, np.nan_to_num(pedigree), widths, limit)
    sizes = block_sizes(draws, _BLOCK)
    seed, seeds = spawn_seeds(seed, len(sizes))
    with threads_for(executor, workers) as pool:
        tasks = list(zip(seeds, sizes.tolist(), strict=True))
        blocks = run_all(pool, partial(tested_block, design), tasks, progress, "Testing draws")
    options = {"draws": int(draws), **{f"{kind}_width": width for kind, width in widths.items()}}
    options |= {"limit": float(limit), "seed": seed}
    result = _result(design, blocks, options | plans.as_options(), notes)
    warn_all(result.warnings)
    return result


def _require_between(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise bad_input(name, f"it is {value:g}. Give {low:g} to {high:g}.")


def _with_plain_groups(model: Model) -> tuple[Model, list[str]]:
    """The model without its age structure, and a note if it had one."""
    specification = specify(model)
    if not specification.taxa.populations.names:
        return model, []
    model = without_ages(specification)
    if specification.settings.monthly == "rk4-rpath":  # It was for the stanzas' sake.
        model = with_setting(model, "integrator", "rk4")
    return model, ["In an ensemble each stanza is a plain group, with no ageing or recruitment."]


def _result(design: Design, blocks: list[dict[str, np.ndarray]], options: dict, notes: list[str]) -> Ensemble:
    system = design.truth.system
    specification, taxa = system.specification, system.specification.taxa
    arrays = concatenated(blocks)
    failed, unstable = arrays.pop("failed"), arrays.pop("shaky")
    testing_seconds, seconds = arrays.pop("seconds").sum(axis=0)
    kept = ~arrays.pop("lost", np.zeros(0, bool))
    if not (failed < 0).any() and unstable.mean() > 0.5:
        raise Diverged(
            f"The integrator was unstable for {unstable.sum()} of the {len(failed)} draws of "
            f"{specification.model.name}, and no other persisted. {NUMERICAL} {_about_steps(design)}"
        )
    if not (failed < 0).any():
        raise Diverged(
            f"None of the {len(failed)} draws of {specification.model.name} persisted. Test more, or narrow "
            "the pedigree or the vulnerability_width."
        )
    if not kept.any():
        raise Diverged(
            f"All {len(kept)} draws of {specification.model.name} that persisted then diverged under the "
            "scenario. Test more, or try fishing nearer to that of the base year."
        )
    members = {name: arrays[name][kept] for name in sorted(arrays)}
    posterior = _posterior(specification, members, seconds)
    balanced = system.equilibrium(design.truth.estimates[None])
    all_notes = (
        *notes,
        *specification.notes,
        *doubts(taxa, balanced),
        *shortfalls(system, design.truth.fishing, members["flux"][:, 1:]),
        *_cautions(design, failed < 0, unstable, kept),
    )
    assimilated = members["qb"] * (1 - balanced.values["unassimilated"])
    negative_respiration = (members["pb"] > assimilated)[:, taxa.consumers].any(axis=1)
    diagnostics = xr.Dataset(
        {"failed_in_year": ("tested", np.where(failed < 0, 0, failed // 12 + 1))},
        attrs={
            "testing_cpu_seconds": testing_seconds,
            "with_negative_respiration": int(negative_respiration.sum()),
        },
    )
    return Ensemble(specification.model, posterior, diagnostics, options, all_notes, engine="ensemble")


def _posterior(specification: Specification, members: dict[str, np.ndarray], seconds: float) -> xr.Dataset:
    """The members' runs, and their drawn inputs by link or by component."""
    taxa, fluxes = specification.taxa, specification.model.fluxes
    runs = {name: values for name, values in members.items() if name in KEPT}
    posterior = posterior_of(specification, runs, seconds)
    meals = [fluxes.index(name) for name in taxa.meals]
    for name, values in members.items():
        if name in ("diet", "vulnerability", "handling"):
            by_link = np.full((len(values), len(fluxes)), np.nan)
            by_link[:, meals] = values[:, : len(meals)]
            posterior[name] = (("chain", "draw", "link"), by_link[None])
        elif name not in runs:
            posterior[name] = (("chain", "draw", "component"), values[None])
    of_producers = np.full(members["pb"].shape, np.nan)
    of_producers[:, taxa.producers] = members["vulnerability"][:, len(meals) :]
    posterior["producer_vulnerability"] = (("chain", "draw", "component"), of_producers[None])
    return posterior


def _about_steps(design: Design) -> str:
    if len(design.ladder) == 1:
        return "Without the settings integrator and steps_per_year, such draws get better steps."
    return f"They stayed unstable at {design.ladder[-1].steps} steps a month."


def _cautions(design: Design, persisted: np.ndarray, unstable: np.ndarray, kept: np.ndarray) -> list[str]:
    """``persisted`` and ``unstable`` mark draws. ``kept`` marks the members that ran to the end."""
    notes = []
    if design.truth.spreads.any():
        notes.append("An ensemble has no process errors or other deviations.")
    if design.truth.system.specification.effects:
        notes.append("An ensemble leaves out the table of effects, and runs under average conditions.")
    if unstable.any():
        notes.append(
            f"The integrator was unstable for {(unstable & ~persisted).sum()} of the draws that failed and "
            f"{(unstable & persisted).sum()} of those that persisted, so those verdicts may be wrong. "
            f"{_about_steps(design)}"
        )
    if not kept.all():
        notes.append(
            f"{(~kept).sum()} draws persisted but then diverged under the scenario, and are left out."
        )
    if kept.sum() < 30:
        notes.append(f"Only {kept.sum()} draws persisted, which is too few for intervals. Test more.")
    return notes
