"""Food webs drawn from the pedigree, and filtered by persistence (Ecosense; Whitehouse and Aydin 2020)."""

import time
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from can_ecostate.dynamics.forward import KEPT, Fishing, shortfalls
from can_ecostate.dynamics.rpath.forward import UNSTABLE, Months, months, yearly
from can_ecostate.errors import Diverged, bad_input, warn_all
from can_ecostate.fitting.to_xarray import posterior_of
from can_ecostate.jobs.executors import Folder, Progress, resumable, run_all, spawn_seeds, threads_for
from can_ecostate.massbalance.aggregation import without_ages
from can_ecostate.massbalance.diagnostics import doubts
from can_ecostate.massbalance.equilibrium import Equilibrium
from can_ecostate.model.io.single_table import Source
from can_ecostate.model.model import Model, with_setting
from can_ecostate.parameters.pedigree import read_pedigree
from can_ecostate.parameters.specification import specify
from can_ecostate.parameters.taxa import Taxa
from can_ecostate.results.projected import Ensemble
from can_ecostate.simulation.operating_model import Truth, truth_of
from can_ecostate.simulation.scenarios import Plan, Scenario
from can_ecostate.simulation.simulate import planned
from can_sampler.simd import LANES

_BLOCK = 256
# Most draws fail at once, so they are sifted in stages.
PERSISTENCE_YEARS = 50
_STAGES = (2, PERSISTENCE_YEARS)
_STEPS_A_MONTH = (4, 12, 36, 108)


@dataclass(frozen=True, eq=False)
class _Design:
    """``pedigree`` is (4, taxa), and ``widths`` has that of each response that varies."""

    truth: Truth
    pedigree: np.ndarray
    widths: dict[str, float]
    limit: float

    @property
    def ladder(self) -> tuple[int, ...]:
        settings = self.truth.system.specification.settings
        return (settings.steps_a_month,) if settings.monthly else _STEPS_A_MONTH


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
    """Test so many ``draws`` of the inputs, and run those that persist, with the fishing of ``simulate``.

    A draw persists if no biomass changes by more than the factor ``limit`` in 50 years of the balance's own
    fishing. Raises ``Diverged`` if none does.
    """
    widths = {"vulnerability": float(vulnerability_width), "handling": float(handling_width)}
    for name, value, low, high in (
        ("draws", draws, 1, 10**7),
        ("limit", limit, 1.01, 1e12),
        *((f"{k}_width", w, 0, 30) for k, w in widths.items()),
    ):
        if not low <= value <= high:
            raise bad_input(name, f"it is {value:g}. Give {low:g} to {high:g}.")
    specification, notes = specify(model), []
    if specification.taxa.populations.names:
        model = without_ages(specification)
        if specification.settings.monthly == "rk4-rpath":  # It was for the stanzas' sake.
            model = with_setting(model, "integrator", "rk4")
        notes.append("In an ensemble each stanza is a plain group, with no ageing or recruitment.")
    source, plans = planned(model, years, Scenario(efforts or {}, rates or {}, catches or {}), scenario)
    truth = truth_of(source, plans, tuple(kind for kind, width in widths.items() if width))
    specification = truth.system.specification
    pedigree = read_pedigree(specification.taxa)
    if (unknown := np.isnan(pedigree).all(axis=0)).any():
        notes.append(
            f"There is no pedigree for {', '.join(np.array(specification.taxa.names)[unknown])}, so those "
            "inputs are fixed."
        )
    design, sizes = (
        _Design(truth, np.nan_to_num(pedigree), widths, limit),
        np.diff([*range(0, draws, _BLOCK), draws]),
    )
    seed, seeds = spawn_seeds(seed, len(sizes))
    with threads_for(executor, workers) as pool:
        tasks = list(zip(seeds, sizes.tolist(), strict=True))
        blocks = run_all(pool, partial(_block, design), tasks, progress, "Testing draws")
    options = {"draws": int(draws), **{f"{kind}_width": width for kind, width in widths.items()}}
    options |= {"limit": float(limit), "seed": seed}
    result = _result(design, blocks, options | plans.as_options(), notes)
    warn_all(result.warnings)
    return result


def drawn_webs(
    taxa: Taxa,
    state: Equilibrium,
    pedigree: np.ndarray,
    widths: dict[str, float],
    count: int,
    random: np.random.Generator,
) -> Equilibrium:
    """So many sets, none of them balanced again. With each u uniform on (-1, 1), and the pedigree P:

        b' = b (1 + P_b u)      p' = p (1 + P_p u)      w' = w (1 + P_w u)      m' = m (p' / p) (1 + P_p u)
        log(X' - 1) = log(X - 1) + width u,  and likewise the handling

    A diet is Dirichlet, with the parameters ``D / P_d^2``. The base year's catches stay as they are.
    """
    base = state.of_sets(np.zeros(count, int))
    values, spread = base.values, pedigree[3, taxa.predator] ** 2
    biomass, pb, qb, dying = 1 + pedigree[[0, 1, 2, 1], None] * random.uniform(
        -1, 1, (4, count, len(taxa.names))
    )
    shares = base.consumption / taxa.by_predator(base.consumption)[:, taxa.predator]
    gammas = random.gamma(shares / np.where(spread > 0, spread, 1), 1 / np.where(spread > 0, spread, 1))
    gammas = np.where(spread > 0, np.where(gammas < 1e-8, 2e-8, gammas), shares)
    values["diet"] = gammas / taxa.by_predator(gammas)[:, taxa.predator]
    for kind, factor in (("biomass", biomass), ("pb", pb), ("qb", qb)):
        values[kind] *= factor
    values["growth_efficiency"] *= np.where(taxa.consumers, pb / qb, 1)
    values["selectivity"] /= np.where(values["by_effort"], biomass[:, taxa.caught], 1)
    for kind, width in widths.items():
        values[kind] = 1 + (values[kind] - 1) * np.exp(width * random.uniform(-1, 1, values[kind].shape))
    intake = taxa.eaten_share * values["qb"] * values["biomass"]
    return replace(
        base,
        consumption=values["diet"] * intake[:, taxa.predator],
        residual=base.residual * pb * dying,
        loss=base.loss * pb * dying,
    )


def _block(design: _Design, block: tuple[int, int]) -> dict[str, np.ndarray]:
    """For a seed and a number of draws: what became of each, and the parameters and run of each member."""
    (seed, count), system, begun = block, design.truth.system, time.thread_time()
    specification, balanced = system.specification, system.equilibrium(design.truth.estimates[None])
    state = drawn_webs(
        specification.taxa, balanced, design.pedigree, design.widths, count, np.random.default_rng(seed)
    )
    coefficients, rungs = system.coefficients(state), np.zeros(count, int)
    failed, shaky = np.full(count, -1), np.zeros(count, bool)
    for years in _STAGES:
        rates = np.tile(specification.fleets.by_effort.astype(float), (years, 1))
        fishing, alive = Fishing(rates, np.nan * rates, np.zeros(0)), np.flatnonzero(failed < 0)
        for cases, run in _settled_runs(
            design, state, coefficients, alive, rungs, fishing, (1 / design.limit, design.limit)
        ):
            failed[cases], shaky[cases] = run.failed, run.strain.max(axis=1) > UNSTABLE
    testing, found = time.thread_time() - begun, []
    members = np.flatnonzero(failed < 0)
    for cases, run in _settled_runs(design, state, coefficients, members, rungs, design.truth.fishing, None):
        own = state.of_sets(cases)
        paths, values = yearly(system, own, coefficients[cases], run), own.values
        first = {name: np.insert(paths[name], 0, np.nan, axis=1) for name in KEPT if name in paths}
        first["biomass"][:, 0] = values["biomass"] * values["initial_ratio"]
        found.append(
            first
            | {kind: values[kind] for kind in ("pb", "qb", "diet", "vulnerability", "handling")}
            | {
                "balanced_biomass": values["biomass"],
                "residual_mortality": own.loss,
                "number": cases,
                "lost": run.failed >= 0,
            }
        )
        shaky[cases] |= run.strain.max(axis=1) > UNSTABLE
    joined = {name: np.concatenate([own[name] for own in found]) for name in (found[0] if found else ())}
    order = np.argsort(joined.pop("number", []))
    return {name: own[order] for name, own in joined.items()} | {
        "failed": failed,
        "shaky": shaky,
        "seconds": np.array([[testing, time.thread_time() - begun]]),
    }


def _settled_runs(
    design: _Design,
    state: Equilibrium,
    coefficients: np.ndarray,
    cases: np.ndarray,
    rungs: np.ndarray,
    fishing: Fishing,
    limits: tuple[float, float] | None,
) -> Iterator[tuple[np.ndarray, Months]]:
    """Runs of these cases. An unstable one climbs the ladder of steps, and its rung is noted."""
    system, pending = design.truth.system, np.isin(range(len(rungs)), cases)
    for rung, steps in enumerate(design.ladder):
        waiting = np.flatnonzero(pending & (rungs == rung))
        for own in (waiting[first : first + LANES] for first in range(0, len(waiting), LANES)):
            run = months(system, state.of_sets(own), coefficients[own], fishing, steps, limits)
            settled = (run.strain.max(axis=1) <= UNSTABLE) | (steps == design.ladder[-1])
            rungs[own[~settled]] += 1
            if settled.any():
                yield own[settled], Months(*(part[settled] for part in run))


def _result(
    design: _Design, blocks: list[dict[str, np.ndarray]], options: dict, notes: list[str]
) -> Ensemble:
    system = design.truth.system
    specification, taxa, names = (
        system.specification,
        system.specification.taxa,
        {name for own in blocks for name in own},
    )
    found = {name: np.concatenate([own[name] for own in blocks if name in own]) for name in sorted(names)}
    failed, shaky, seconds = found.pop("failed"), found.pop("shaky"), found.pop("seconds").sum(axis=0)
    kept = ~found.pop("lost", np.zeros(0, bool))
    if not kept.any():
        raise Diverged(
            f"None of the {len(failed)} draws of {specification.model.name} persisted. Test more, or narrow "
            "the pedigree or the vulnerability_width."
        )
    found = {name: own[kept] for name, own in found.items()}
    posterior = posterior_of(
        specification, {name: own for name, own in found.items() if name in KEPT}, seconds[1]
    )
    meals = [specification.model.fluxes.index(name) for name in taxa.meals]
    for name, own in ((name, own) for name, own in found.items() if name not in KEPT):
        if name in ("diet", "vulnerability", "handling"):
            by_link = np.full((1, len(own), len(specification.model.fluxes)), np.nan)
            by_link[0][:, meals] = own[:, : len(meals)]
            posterior[name] = (("chain", "draw", "link"), by_link)
        else:
            posterior[name] = (("chain", "draw", "component"), own[None])
    growth = np.full(found["pb"].shape, np.nan)
    growth[:, taxa.producers] = found["vulnerability"][:, len(meals) :]
    posterior["producer_vulnerability"] = (("chain", "draw", "component"), growth[None])

    balanced = system.equilibrium(design.truth.estimates[None])
    notes = [
        *notes,
        *specification.notes,
        *doubts(taxa, balanced),
        *shortfalls(system, design.truth.fishing, found["flux"][:, 1:]),
    ]
    if design.truth.spreads.any():
        notes.append("An ensemble has no process errors or other deviations.")
    if shaky.any():
        advice = (
            "With the integrator rk4, such draws get shorter steps."
            if len(design.ladder) == 1
            else "They are too stiff."
        )
        notes.append(
            f"The integrator was unstable for {(shaky & (failed >= 0)).sum()} of the draws that failed and "
            f"{(shaky & (failed < 0)).sum()} of those that persisted, so those verdicts may be wrong. "
            f"{advice}"
        )
    if not kept.all():
        notes.append(
            f"{(~kept).sum()} draws persisted but then diverged under the scenario, and are left out."
        )
    if kept.sum() < 30:
        notes.append(f"Only {kept.sum()} draws persisted, which is too few for intervals. Test more.")
    wasteful = (found["pb"] > found["qb"] * (1 - balanced.values["unassimilated"]))[:, taxa.consumers].any(
        axis=1
    )
    diagnostics = xr.Dataset(
        {"failed_in_year": ("tested", np.where(failed < 0, 0, failed // 12 + 1))},
        attrs={"testing_cpu_seconds": seconds[0], "with_negative_respiration": int(wasteful.sum())},
    )
    return Ensemble(specification.model, posterior, diagnostics, options, tuple(notes), engine="ensemble")
