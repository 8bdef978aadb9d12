"""One budget over many clusters.

Every order that a cluster gives at some price on money is an option, and so are its neighbours at the price that meets
the budget. A knapsack picks one for each cluster, and what is then left goes to the cluster that saves most with it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fractile.solver import budget as money
from fractile.solver.arrays import Floats, Ints, rows_where
from fractile.solver.combined.goal import Goal, violation
from fractile.solver.combined.lattice import snap
from fractile.solver.combined.pricing import Pricing
from fractile.solver.combined.search import optimise
from fractile.solver.problem import ACCURACY

# How close the search for the price comes to the least cost: where that can be proved, and where it cannot.
_EXACT_TOLERANCE, _TOLERANCE = 1e-10, 2e-5
# The neighbours of an order differ from it in one product, by so many packs or by these shares of its scale.
_PACKS, _SHARES = np.array([1.0, 2.0, 3.0]), np.array([0.003, 0.01, 0.03, 0.06, 0.1, 0.2, 0.3, 0.5, 1.0])
_MENDING_ROUNDS = 3
# A multiplier below this share of what the money withheld saves on average is 0 but for a descent's noise.
_NO_MULTIPLIER = 0.01


class Rationed(NamedTuple):
    """The orders of each group, the price on money, and whether they are proved best.

    If they are not `feasible`, the orders are those that meet the targets with the least money found.
    """

    quantities: list[Floats]
    price: float
    feasible: bool
    proved: bool


class _Options:
    """The orders tried so far that meet their targets. A line is a cluster, numbered across the groups."""

    def __init__(self, groups: Sequence[Pricing]) -> None:
        self.goals = [Goal(each.final if each.clusters.has_targets else each.fine) for each in groups]
        self.firsts = np.cumsum([0, *(each.clusters.count for each in groups)])
        self.orders: list[Floats] = []
        self.columns: list[tuple[Ints, Floats, Floats]] = []

    def add(self, index: int, owner: Ints, quantity: Floats) -> Floats:
        """Enter orders of one group, and return what they spend and cost in all."""
        score = self.goals[index].score(owner, quantity)
        spend = (self.goals[index].clusters.item.unit_cost[:, owner] * quantity).sum(axis=0)
        good = rows_where(violation(score) == 0)
        self.orders += list(quantity.T[good])
        self.columns.append((self.firsts[index] + owner[good], spend[good], score[0, good]))
        return np.array([spend.sum(), score[0].sum()])

    def add_all(self, price: float, quantities: Sequence[Floats]) -> money.Response:
        """Enter one order for every cluster."""
        totals = np.sum([self.add(at, np.arange(own.shape[1]), own) for at, own in enumerate(quantities)], axis=0)
        return money.Response(price, *totals.tolist())

    def add_neighbours(self, index: int, quantity: Floats) -> None:
        """Enter the orders near one group's, and those with one product dropped or at its minimum."""
        clusters = self.goals[index].clusters
        limits = clusters.item.limits
        steps = np.concatenate([_PACKS[:, None, None] * limits.pack, _SHARES[:, None, None] * clusters.scale])
        values = np.concatenate([quantity + steps, quantity - steps, [0 * quantity, limits.low]])
        values = np.sort(snap(limits, values), axis=0)
        step, product, owner = ((values != quantity) & (np.diff(values, axis=0, prepend=-1) > 0)).nonzero()
        changed = np.arange(clusters.products)[:, None] == product
        self.add(index, owner, np.where(changed, values[step, product, owner], quantity[:, owner]))

    def best(self, budget: float) -> tuple[list[Floats], Floats, float] | None:
        """The orders of the best choice, what each cluster spends, and the cost."""
        line, spend, cost = map(np.concatenate, zip(*self.columns, strict=True))
        if (found := money.allocate(line, spend, cost, budget)) is None:
            return None
        parts = np.split(found.chosen, self.firsts[1:-1])
        orders = [np.array([self.orders[option] for option in part]).T for part in parts]
        return orders, spend[found.chosen], float(cost[found.chosen].sum())


def ration(groups: Sequence[Pricing], wanted: Sequence[Floats], budget: float) -> Rationed:
    """The best orders within a budget that the `wanted` ones, which are the best without it, exceed."""
    if len(groups) == 1 and groups[0].clusters.count == 1:
        return _ration_one(groups[0], wanted[0], budget)
    options, proved = _Options(groups), True
    # Solved again, since a target that another solver has just met may be just missed on these points.
    orders = {0.0: [optimise(each, start=own).quantity for each, own in zip(groups, wanted, strict=True)]}

    def respond(price: float) -> money.Response:
        nonlocal proved
        nearest = orders[min(orders, key=lambda known: abs(known - price))]
        found = [optimise(each, price, start=own) for each, own in zip(groups, nearest, strict=True)]
        orders[price], proved = [own.quantity for own in found], all(own.proved.all() for own in found)
        return options.add_all(price, orders[price])

    smooth = all(each.final.exact and each.clusters.is_convex for each in groups)
    free = options.add_all(0.0, orders[0.0])
    if money.fits(free.spend, budget):
        return Rationed(orders[0.0], 0.0, True, False)
    over, under = money.find_price(respond, free, budget, _EXACT_TOLERANCE if smooth else _TOLERANCE)
    if not money.fits(under.spend, budget):
        return Rationed(orders[under.price], under.price, False, False)
    share, bound = (over.spend - budget) / (over.spend - under.spend), max(over.bound(budget), under.bound(budget))
    price = max(over, under, key=lambda response: response.bound(budget)).price or under.price
    if share >= 1:
        price = (under.cost - over.cost) / (over.spend - under.spend)
    for index, (rich, poor) in enumerate(zip(orders[over.price], orders[under.price], strict=True)):
        between = snap(groups[index].clusters.item.limits, rich + share * (poor - rich))
        options.add(index, np.arange(poor.shape[1]), between)
    quantities, cost = orders[under.price], under.cost
    for attempt in range(_MENDING_ROUNDS + 1):
        if (best := options.best(budget)) is None:
            break
        quantities, spend, cost = best
        if cost - bound <= ACCURACY * abs(cost) or attempt == _MENDING_ROUNDS:
            break
        caps = np.split(spend + max(budget - spend.sum(), 0), options.firsts[1:-1])
        for index, (pricing, own, cap) in enumerate(zip(groups, quantities, caps, strict=True)):
            options.add_neighbours(index, own)
            options.add(index, np.arange(cap.size), optimise(pricing, cap=cap, start=own).quantity)
        if not attempt:
            for index, rich in enumerate(orders[over.price]):
                options.add_neighbours(index, rich)
    return Rationed(quantities, price, True, proved and cost - bound <= ACCURACY * abs(cost))


def _ration_one(pricing: Pricing, wanted: Floats, budget: float) -> Rationed:
    """For a single cluster the budget is one more constraint, and its multiplier is the price."""
    unit_cost, owner = pricing.clusters.item.unit_cost, np.zeros(2, np.intp)
    spend, cap = float((unit_cost * wanted).sum()), np.array([budget])
    found = optimise(pricing, cap=cap, start=wanted * budget / spend)
    if not found.feasible[0]:
        thrifty = optimise(pricing, price=1e6).quantity
        if not money.fits(float((unit_cost * thrifty).sum()), budget):
            return Rationed([thrifty], 0.0, False, False)
        found = optimise(pricing, cap=cap, start=thrifty)
        if not found.feasible[0]:
            found = found._replace(quantity=thrifty, proved=np.array([False]))
    # Where packs or minimums make the budget bind, the multiplier can be 0, though the money withheld would have saved.
    within, beyond = Goal(pricing.fine).score(owner, np.hstack([found.quantity, wanted]))[0]
    mean_return = max(within - beyond, 0.0) / (spend - float((unit_cost * found.quantity).sum()))
    price = float(found.price[0]) if found.price[0] > _NO_MULTIPLIER * mean_return else mean_return
    return Rationed([found.quantity], price, True, bool(found.proved[0]))
