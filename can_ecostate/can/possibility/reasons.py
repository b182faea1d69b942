"""The fewest constraints that force an answer."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from can_ecostate.can.possibility.region import Region, is_large
from can_sampler import NumericalError, Polytope

# The group of the rows that always hold, and are never named.
ESSENTIAL = -1
# In a large region, more groups than this are not left out one by one. Each would take a linear programme.
MOST_TRIED = 200


class Floor(NamedTuple):
    """The statement that ``cost @ x >= least`` all over a region."""

    cost: np.ndarray
    least: float


class _Proof(NamedTuple):
    """The multiplier of each group of rows that a floor rests on, and the ``room`` that it has to spare."""

    weights: dict[int, float]
    room: float


def irreducible_groups(region: Region, groups: np.ndarray, floors: Sequence[Floor]) -> list[int]:
    """Groups of rows that keep all these floors up, although no fewer of them do. The weightiest comes first.

    ``groups`` has one for each of the polytope's rows. Those that carry multipliers are enough. Each is then
    left out in turn, and stays out if the floors still hold: a deletion filter (Chinneck and Dravnieks 1991).
    That is skipped beyond ``MOST_TRIED``.
    """
    proofs = [_first_proof(region, groups, floor) for floor in floors]
    weights: dict[int, float] = {}
    for proof in proofs:
        weights |= {group: weights.get(group, 0) + weight for group, weight in proof.weights.items()}
    if not weights or are_too_many(len(weights), region.polytope):
        return sorted(weights, key=lambda group: -weights[group])
    smaller = Region(region.polytope, region.scales, np.flatnonzero(np.isin(groups, [ESSENTIAL, *weights])))
    needed = []
    for group in sorted(weights, key=lambda group: weights[group]):
        positions = np.flatnonzero(groups[smaller.rows] == group)
        affected = [number for number, proof in enumerate(proofs) if group in proof.weights]
        # Easing the rows a little is much quicker than dropping them, and mostly shows them to be needed.
        slight = [4 * proofs[number].room / proofs[number].weights[group] for number in affected[:1]]
        for amount in [*(amount + 1e-8 for amount in slight), np.inf]:
            smaller.ease(positions, amount)
            tried = affected if np.isinf(amount) else affected[:1]
            others = _proofs(smaller, groups, [floors[number] for number in tried])
            if others is None:
                smaller.ease(positions, 0.0)
                needed.append(group)
                break
        else:
            for number, proof in zip(affected, others or [], strict=True):
                proofs[number] = proof
    return needed[::-1]


def are_too_many(count: int, polytope: Polytope) -> bool:
    """Whether so many groups are named as they are, without being left out one by one."""
    return is_large(polytope) and count > MOST_TRIED


def _first_proof(region: Region, groups: np.ndarray, floor: Floor) -> _Proof:
    """What holds on some of the rows holds on all."""
    for relaxed in region.fewer_rows_for(floor.cost):
        with suppress(NumericalError):
            proof = _proof(relaxed, groups, floor)
            if proof is not None:
                return proof
    return _proof(region, groups, floor) or _Proof({}, 0.0)


def _proofs(region: Region, groups: np.ndarray, floors: Sequence[Floor]) -> list[_Proof] | None:
    """None as soon as one fails."""
    proofs = []
    for floor in floors:
        proof = _proof(region, groups, floor)
        if proof is None:
            return None
        proofs.append(proof)
    return proofs


def _proof(region: Region, groups: np.ndarray, floor: Floor) -> _Proof | None:
    solution = region.minimise(floor.cost)
    if solution is None or solution.value < floor.least:
        return None
    multipliers, of_rows = region.multipliers(), groups[region.rows]
    named = (multipliers > 0) & (of_rows != ESSENTIAL)
    distinct, positions = np.unique(of_rows[named], return_inverse=True)
    weights = np.bincount(positions, multipliers[named])
    return _Proof(dict(zip(distinct.tolist(), weights.tolist(), strict=True)), solution.value - floor.least)
