"""Invented webs built around a steady state, so each is feasible, with sizes that differ a millionfold."""

import numpy as np
import pandas as pd
import pytest

from can_ecostate import make_model, sample


def random_web(seed):
    generator = np.random.default_rng(seed)
    count = generator.integers(2, 7)
    biomass = 10.0 ** (generator.integers(-6, 7) + np.sort(generator.uniform(-3, 3, count))[::-1])
    losses, eaten, intake = 10 ** generator.uniform(-1.5, 1.8, count), np.zeros(count + 1), np.zeros(count)
    fluxes, formulas = [], []
    for group in reversed(range(count)):
        name, size, catch = f"S{group}", biomass[group], biomass[group] * generator.uniform(0.01, 0.3)
        intake[group] = (losses[group] * size + eaten[group] + catch) / 0.72
        fluxes.append((f"c{group}", name, "Outside", 0))
        formulas.append(
            generator.choice([f"{catch} <= c{group} <= {catch}", f"c{group} <= {2 * catch / size} * {name}"])
        )
        preys = generator.permutation(np.arange(-1, group))[:3]
        for prey, share in zip(preys, generator.dirichlet(np.full(len(preys), 0.5)), strict=True):
            fluxes.append((f"f{prey + 1}_{group}", f"S{prey}" if prey >= 0 else "Outside", name, 1))
            eaten[prey] += share * intake[group]
            formulas.append(f"{share / 2} <= {fluxes[-1][0]} / Inflows{name} <= {2 * share}")
        limits = [
            f"{size / 1.01} <= {name} <= {size * 1.01}",
            f"{name} <= {1e4 * size}",
            f"mean({name}) = {size}",
            f"{name}[2000] = {size}",
        ]
        formulas.append(generator.choice(limits))
    components = {
        "Component": [f"S{group}" for group in range(count)],
        "Inside": 1,
        "AssimilationE": 0.9,
        "OtherLosses": losses,
        "Inertia": 10 ** generator.uniform(-1.5, 1, count),
        "Satiation": intake / biomass * generator.uniform(1.1, 10, count),
    }
    outside = pd.DataFrame({"Component": ["Outside"], "Inside": 0})
    return make_model(
        components=pd.concat([pd.DataFrame(components), outside]).assign(Digestibility=0.8),
        fluxes=pd.DataFrame(fluxes, columns=["Flux", "From", "To", "Trophic"]),
        series=pd.DataFrame({"Year": 2000 + np.arange(generator.integers(2, 16))}),
        constraints=pd.DataFrame({"Constraint": formulas}).rename_axis("Id"),
    )


@pytest.mark.parametrize("seed", range(15))
def test_a_random_web_is_sampled_without_warnings(seed):
    result = sample(random_web(seed), seed=1)
    assert result.warnings == ()
    assert result.diagnostics.attrs["largest_error"] <= 1e-9
