"""Holds a plan to a sum of money: the chunks offer cuts, one choice is made among them all, and they make it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fractile.order_sheet.decide.cuts import cuts_of
from fractile.order_sheet.decide.decision import Decision, Family, Wanted
from fractile.order_sheet.decide.orders import order_instead
from fractile.solver.budget import allocate

# The quantities of each family that is cut, by the position in its chunk of its first item.
Ration = dict[int, list[float]]


class Offer(NamedTuple):
    """The positions of a family's first item in its chunk and in the plan, and its `Cuts` as quickly pickled lists."""

    in_chunk: int
    in_plan: int
    quantity: list[list[float]]
    spend: list[float]
    loss: list[float]


def offers_of(decisions: Sequence[Decision], positions: Sequence[int], items_in_plan: int) -> list[Offer]:
    """Those of the chunk's families that spend money."""
    firsts = [
        at
        for at, each in enumerate(decisions)
        if each.is_planned and each.family.decisions[0] is each and _spends(each.family)
    ]
    cuts = cuts_of([decisions[at].family for at in firsts], items_in_plan)
    return [Offer(at, positions[at], *(part.tolist() for part in own)) for at, own in zip(firsts, cuts, strict=True)]


def _spends(family: Family) -> bool:
    return any(each.order["quantity"] and each.item.terms.get("unit_cost") for each in family.decisions)


def share_out(chunks: Sequence[Sequence[Offer]], budget: float) -> tuple[list[Ration], float]:
    """Each chunk's ration, and the price on money. Ties go by the order of the items, whatever the chunks."""
    rations: list[Ration] = [{} for _ in chunks]
    offers = sorted(((at, offer) for at, own in enumerate(chunks) for offer in own), key=lambda each: each[1].in_plan)
    if not offers:
        return rations, 0.0
    *_, spends, losses = zip(*(offer for _, offer in offers), strict=True)
    sizes = list(map(len, spends))
    found = allocate(np.arange(len(offers)).repeat(sizes), np.concatenate(spends), np.concatenate(losses), budget)
    assert found is not None, "Every family can order nothing."
    for (at, offer), from_end in zip(offers, (found.chosen - np.cumsum(sizes)).tolist(), strict=True):
        if from_end < -1:
            rations[at][offer.in_chunk] = [orders[from_end] for orders in offer.quantity]
    return rations, found.price


def cut(decisions: Sequence[Decision], ration: Ration) -> None:
    """Make the cuts, and keep what was wanted."""
    quantities = {decisions[at].family: own for at, own in ration.items()}
    for family in quantities:
        for decision in family.decisions:
            decision.wanted = Wanted(decision.order, family.solution)
    order_instead(quantities, owed_included=True)
