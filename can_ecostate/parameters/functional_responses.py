"""The functional response of each link: its own values, or the sum of a prey's and a predator's terms."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from can_ecostate.errors import Problem
from can_ecostate.parameters.kinds import KINDS, RESPONSES
from can_ecostate.parameters.table import Row
from can_ecostate.parameters.taxa import Taxa


@dataclass(frozen=True, eq=False)
class Responses:
    """The links are the meals, then the producers' own growth, whose ``prey`` is outside.

    For each of ``RESPONSES``, ``summed`` marks the links that follow terms. ``makers`` numbers the links
    so that two with the same number and the same predator (for vulnerability) or prey always agree.
    """

    prey: np.ndarray
    predator: np.ndarray
    summed: dict[str, np.ndarray]
    makers: dict[str, np.ndarray]

    def fill(self, values: dict[str, np.ndarray]) -> None:
        """Set the links that follow terms, for a prey i and a predator j (Aydin's appendix, section 3):

        X = 1 + exp(x_i + x_j)        D = 1 + exp(d_i + d_j)        theta = theta_i + theta_j
        """
        for kind, links in self.summed.items():
            if links.any():
                outside = KINDS[f"{kind}_prey"].default
                of_prey = np.pad(values[f"{kind}_prey"], ((0, 0), (0, 1)), constant_values=outside)
                total = of_prey[:, self.prey[links]] + values[f"{kind}_predator"][:, self.predator[links]]
                values[kind][:, links] = total if kind == "switching" else 1 + np.exp(total)


def read_responses(taxa: Taxa, rows: tuple[Row, ...]) -> Responses:
    """A row for the link itself wins over terms."""
    count = len(taxa.names)
    prey = np.append(taxa.prey, np.full(len(taxa.producers), count))
    predator, summed, makers = np.append(taxa.predator, taxa.producers), {}, {}
    for kind in RESPONSES:
        row_of = {name: np.full(size, -1) for name, size in (("", len(prey)), ("_prey", count + 1))}
        row_of["_predator"] = np.full(count, -1)
        for position, row in enumerate(rows):
            if row.kind.startswith(kind):
                row_of[row.kind.removeprefix(kind)][list(row.slots)] = position
        own, ends = row_of[""], (row_of["_prey"][prey], row_of["_predator"][predator])
        summed[kind] = (own < 0) & (np.maximum(*ends) >= 0)
        other_end = ends[0] if kind == "vulnerability" else ends[1]
        makers[kind] = np.where(summed[kind], len(rows) + 1 + other_end, own)
    return Responses(prey, predator, summed, makers)


def idle_terms(responses: Responses, rows: tuple[Row, ...]) -> Iterator[Problem]:
    for row in rows:
        kind, _, end = row.kind.partition("_")
        if (
            kind in RESPONSES
            and end
            and not np.isin(getattr(responses, end)[responses.summed[kind]], row.slots).any()
        ):
            yield row.problem(
                "Target",
                f"this term would do nothing: no link has it as {end}, or rows of {kind} set them all. "
                "Remove one or the other.",
            )
