"""A sample in a few lines."""

from collections.abc import Mapping
from typing import Any

import numpy as np


def opening_lines(name: str, chains: int, draws: int, options: Mapping, about: Mapping) -> list[str]:
    """``draws`` of each chain are in memory. ``about`` has the attributes of the diagnostics."""
    in_memory = chains * draws
    stored = about.get("stored_draws", in_memory)
    kind = "neutral trajectories" if options.get("measure") == "neutral" else "trajectories"
    lines = [
        f"{stored} {kind} of {name}.",
        f"Chains: {chains}. Dimension: {about['dimension']}. Seed: {options['seed']}.",
    ]
    if stored > in_memory:
        lines.append(f"Mixing is judged on {in_memory} of them, evenly spread; the whole run is worth more.")
    return lines


def mixing_lines(diagnostics: Mapping[Any, Any]) -> list[str]:
    """The worst of ``rhat`` and ``ess`` (name, year) and of any ``scale_ess`` (name), with their places."""
    rhat, ess, names, years = (np.asarray(diagnostics[key]) for key in ("rhat", "ess", "name", "year"))

    def entry(values: np.ndarray, flat_index: np.intp, digits: int) -> str:
        name, year = np.unravel_index(flat_index, values.shape)
        return f"{values[name, year]:.{digits}f} ({names[name]} in {years[year]})"

    lines = []
    if not np.isnan(rhat).all():
        lines.append(f"Worst R-hat: {entry(rhat, np.nanargmax(rhat), digits=3)}.")
    if not np.isnan(ess).all():
        lines.append(f"Smallest effective sample size: {entry(ess, np.nanargmin(ess), digits=0)}.")
    scales = np.asarray(diagnostics.get("scale_ess", np.nan))
    if not np.isnan(scales).all():
        worst = np.nanargmin(scales)
        lines.append(f"The same for a group's overall size: {scales[worst]:.0f} ({names[worst]}).")
    return lines
