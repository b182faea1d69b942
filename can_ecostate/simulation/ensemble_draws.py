"""A block of an ensemble: draw its food webs, test which persist, and run those."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from can_ecostate.dynamics.forward import Fishing, from_first_year
from can_ecostate.dynamics.rpath.forward import UNSTABLE, Months, monthly_ladder, months, yearly
from can_ecostate.dynamics.step_size import Stepping
from can_ecostate.massbalance.equilibrium import Equilibrium
from can_ecostate.parameters.taxa import Taxa
from can_ecostate.simulation.blocks import concatenated
from can_ecostate.simulation.operating_model import Truth
from can_sampler.simd import LANES

PERSISTENCE_YEARS = 50
# Most draws fail at once, so they are sifted in stages.
_STAGES = (2, PERSISTENCE_YEARS)


@dataclass(frozen=True, eq=False)
class Design:
    """``pedigree`` has rows for Biomass, PB, QB and diet. ``widths`` has that of each response."""

    truth: Truth
    pedigree: np.ndarray
    widths: dict[str, float]
    limit: float

    @property
    def ladder(self) -> list[Stepping]:
        return monthly_ladder(self.truth.system)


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
    values = base.values
    of_biomass, of_pb, of_qb, of_diet = pedigree
    ranges = np.stack([of_biomass, of_pb, of_qb, of_pb])[:, None]
    factors = 1 + ranges * random.uniform(-1, 1, (4, count, len(taxa.names)))
    biomass, pb, qb, mortality = factors

    shares = base.consumption / taxa.by_predator(base.consumption)[:, taxa.predator]
    varies = of_diet[taxa.predator] ** 2 > 0
    spread = np.where(varies, of_diet[taxa.predator] ** 2, 1)
    gammas = random.gamma(shares / spread, 1 / spread)
    gammas = np.where(varies, np.where(gammas < 1e-8, 2e-8, gammas), shares)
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
        residual=base.residual * pb * mortality,
        loss=(base.loss - base.emigration) * pb * mortality + base.emigration,
    )


def tested_block(design: Design, block: tuple[int, int]) -> dict[str, np.ndarray]:
    """For a seed and a number of draws: what became of each, and the parameters and run of each member.

    By draw, ``failed`` is the month of its failure or -1, and ``shaky`` marks an unstable integrator.
    ``seconds`` has the time of the test, and that of everything.
    """
    begun = time.thread_time()
    seed, count = block
    system = design.truth.system
    specification = system.specification
    balanced = system.equilibrium(design.truth.estimates[None])
    random = np.random.default_rng(seed)
    state = drawn_webs(specification.taxa, balanced, design.pedigree, design.widths, count, random)
    coefficients = system.coefficients(state)
    rungs = np.zeros(count, int)
    failed = np.full(count, -1)
    unstable = np.zeros(count, bool)
    limits = (1 / design.limit, design.limit)
    for years in _STAGES:
        rates = np.tile(specification.fleets.by_effort.astype(float), (years, 1))
        base_fishing = Fishing(rates, np.nan * rates, np.zeros(0))
        alive = np.flatnonzero(failed < 0)
        for cases, run in _settled_runs(design, state, coefficients, alive, rungs, base_fishing, limits):
            failed[cases] = run.failed
            unstable[cases] = run.strain.max(axis=1) > UNSTABLE
    testing_seconds = time.thread_time() - begun

    batches = []
    members = np.flatnonzero(failed < 0)
    for cases, run in _settled_runs(design, state, coefficients, members, rungs, design.truth.fishing, None):
        batch = _members(design, state.of_sets(cases), coefficients[cases], run)
        batches.append(batch | {"number": cases})
        unstable[cases] |= run.strain.max(axis=1) > UNSTABLE
    joined = concatenated(batches)
    order = np.argsort(joined.pop("number", []))
    return {name: values[order] for name, values in joined.items()} | {
        "failed": failed,
        "shaky": unstable,
        "seconds": np.array([[testing_seconds, time.thread_time() - begun]]),
    }


def _members(
    design: Design, state: Equilibrium, coefficients: np.ndarray, run: Months
) -> dict[str, np.ndarray]:
    """The runs and the drawn inputs of these members. One is ``lost`` if it diverges under the scenario."""
    paths = from_first_year(yearly(design.truth.system, state, coefficients, run), state)
    inputs = {kind: state.values[kind] for kind in ("pb", "qb", "diet", "vulnerability", "handling")}
    inputs |= {
        "balanced_biomass": state.values["biomass"],
        "residual_mortality": state.loss - state.emigration,
    }
    return paths | inputs | {"lost": run.failed >= 0}


def _settled_runs(
    design: Design,
    state: Equilibrium,
    coefficients: np.ndarray,
    cases: np.ndarray,
    rungs: np.ndarray,
    fishing: Fishing,
    limits: tuple[float, float] | None,
) -> Iterator[tuple[np.ndarray, Months]]:
    """Runs of these cases. An unstable one climbs the ladder of steps, and its rung is noted."""
    system = design.truth.system
    pending = np.isin(range(len(rungs)), cases)
    for rung, steps in enumerate(design.ladder):
        waiting = np.flatnonzero(pending & (rungs == rung))
        for first in range(0, len(waiting), LANES):
            batch = waiting[first : first + LANES]
            run = months(system, state.of_sets(batch), coefficients[batch], fishing, steps, limits)
            settled = (run.strain.max(axis=1) <= UNSTABLE) | (steps == design.ladder[-1])
            rungs[batch[~settled]] += 1
            if settled.any():
                yield batch[settled], Months(*(part[settled] for part in run))
