"""What an order leads to, as a sum over the products' shelves.

A shelf depends only on its own factors, on the lines that can arrive on it, and on the products whose customers ask
for it. Its own demand is independent of all those, and so is integrated in closed form:

    E[short]  = E[n(v)]
    E[served] = E[min(asked, (v - D)+)] = E[asked + n(v) - n(v - asked)]
    E[broken] = E[n(v) - n(record_factor * y)]

Candidate orders lie along the last axis, and `owner` holds the cluster of each.
"""

import math
from enum import IntEnum
from itertools import product as combinations

import numpy as np

from fractile.solver.arrays import CHUNK_SIZE, Floats, Ints, rows_where
from fractile.solver.combined.cluster import Clusters, ProductLaws
from fractile.solver.combined.draws import Resolution, Source, draws_of, joint_atoms
from fractile.solver.combined.losses import Loss
from fractile.solver.deadline import check_deadline
from fractile.solver.item import Assessment
from fractile.solver.problem import SinglePeriod
from fractile.solver.tolerances import NEAR_ZERO

# By product and by the name of one of its `ProductLaws`.
Sources = dict[tuple[int, str], Source]
# Beyond this many patterns of arrival, a shelf that needs draws anyway draws the arrivals too. A fee needs each one.
_MOST_PATTERNS_BESIDE_DRAWS = 64
_ELSEWHERE = -1


class Figure(IntEnum):
    """What is expected of a product, in units. STOCKOUT is a probability, and UNSOLD is demand less units sold."""

    RECEIVED = 0
    PAID_FOR = 1
    LEFTOVER = 2
    UNMET = 3
    UNSOLD = 4
    STOCKOUT = 5
    BROKEN = 6


def figures_of(assessment: Assessment) -> Floats:
    """Another model's assessment as `Figure`s, shaped (figure, product, problem), with no units broken."""
    flows = assessment.received, assessment.paid_for, assessment.leftover, assessment.unmet, assessment.unsold
    return np.array([*flows, 1 - assessment.in_stock, 0 * assessment.unmet])


class Shelf:
    """One product's term. Its arrays are shaped (pattern, draw, candidate), a pattern being where its lines arrive."""

    def __init__(self, clusters: Clusters, product: int, sources: Sources, resolution: Resolution) -> None:
        self.clusters, self.product, self.askers = clusters, product, clusters.askers[product]
        seen = (product, *self.askers)
        lines = [line for line, routes in enumerate(clusters.routes) if set(routes) & set(seen)]
        names = [(line, "yield_factor") for line in lines] + [(asker, "demand") for asker in self.askers]
        names += [(each, name) for each in seen for name in ProductLaws._fields[2:]]
        names = [name for name in names if name in sources]
        own = [sources[name] for name in names]
        ends = [list(dict.fromkeys(end if end in seen else _ELSEWHERE for end in clusters.routes[i])) for i in lines]
        patterns = math.prod(map(len, ends))
        listed = clusters.fee is not None or patterns <= _MOST_PATTERNS_BESIDE_DRAWS
        listed |= patterns * joint_atoms(own) <= max(resolution.atoms, 0 if own else patterns)
        uncertain = [] if listed else [line for line, places in zip(lines, ends, strict=True) if len(places) > 1]
        draws = draws_of(own, resolution, patterns if listed else 1, len(uncertain))
        self.values = dict(zip(names, draws.values, strict=True))
        self.weight, self.exact = draws.weight, draws.exact
        # For each product seen, the lines that can arrive as it, and where they do: None if always.
        self.arrivals: dict[int, list[tuple[int, Floats | None]]] = {each: [] for each in seen}
        self.chance = np.ones((1, clusters.count))
        if listed:
            self._list_patterns(lines, ends)
        else:
            self._draw_patterns(lines, dict(zip(uncertain, draws.uniform, strict=True)))
        self.rows = len(self.chance) * len(self.weight)

    def _list_patterns(self, lines: list[int], ends: list[list[int]]) -> None:
        clusters, seen = self.clusters, list(self.arrivals)
        table = np.array(list(combinations(*ends))).T
        self.pattern_of_delivery: Ints | int = 0
        for line, places, column in zip(lines, ends, table, strict=True):
            chance = clusters.chance[line]
            # The row past the last product's is the one that `_ELSEWHERE` picks.
            self.chance = self.chance * np.vstack([chance, np.delete(chance, seen, axis=0).sum(axis=0)])[column]
            for place in set(places) - {_ELSEWHERE}:
                self.arrivals[place].append((line, (column == place)[:, None, None] * 1.0 if places[1:] else None))
            if clusters.fee is not None:
                digits = [places.index(end if end in seen else _ELSEWHERE) for end in clusters.routes[line]]
                digit = np.zeros(clusters.products, np.intp)
                digit[list(clusters.routes[line])] = digits
                self.pattern_of_delivery = self.pattern_of_delivery * len(places) + digit[clusters.deliveries[line]]

    def _draw_patterns(self, lines: list[int], uniform: dict[int, Floats]) -> None:
        for line in lines:
            chance = self.clusters.chance[line]
            upper = chance.cumsum(axis=0)
            for place in set(self.clusters.routes[line]) & set(self.arrivals):
                where = None
                if line in uniform:
                    where = ((upper[place] - chance[place] <= uniform[line]) & (uniform[line] < upper[place]))[
                        None
                    ] * 1.0
                self.arrivals[place].append((line, where))

    def expect(self, loss: Loss, owner: Ints, quantity: Floats) -> Floats:
        """Units short, stockout chance, units broken, and units served to each asker: (figure, pattern, candidate)."""
        found = np.zeros((3 + len(self.askers), len(self.chance), owner.size))
        step = max(2 * CHUNK_SIZE // self.rows, 1)
        for start in range(0, owner.size, step):
            check_deadline()
            part = slice(start, start + step)
            own = owner[part] if self.clusters.count > 1 else owner[:1]
            weight = _of(self.weight, own)
            for row, values in enumerate(self._play(loss, own, quantity[:, part])):
                if values is not None:
                    found[row, :, part] = (
                        values[:, 0] if values.shape[1] == 1 else np.einsum("pdc,dc->pc", values, weight)
                    )
        return found

    def _play(self, loss: Loss, owner: Ints, quantity: Floats) -> list[Floats | None]:
        sellable, shown = self._stocks(self.product, owner, quantity)
        short, stockout = loss(sellable, owner)
        has_promises = self.clusters.broken_commitment_cost[self.product].any()
        figures = [short, stockout, short - loss(shown, owner)[0] if has_promises else None]
        if not self.askers:
            return figures
        asks = []
        for asker in self.askers:
            unserved = _of(self.values[asker, "demand"], owner) - self._stocks(asker, owner, quantity)[0]
            asks.append(np.maximum(unserved, 0) * self.clusters.rate[asker, self.product, owner])
        asked = sum(asks[1:], asks[0])
        served = asked + short - loss(sellable - asked, owner)[0]
        if len(asks) == 1:
            return [*figures, served]
        served /= asked + NEAR_ZERO
        return [*figures, *(ask * np.minimum(served, 1) for ask in asks)]

    def _stocks(self, product: int, owner: Ints, quantity: Floats) -> tuple[Floats, Floats]:
        """What can be sold of a product, and what its record shows."""

        def times(amount: Floats, index: int, name: str) -> Floats:
            return amount * _of(self.values[index, name], owner) if (index, name) in self.values else amount

        stock = times(self.clusters.item.on_hand[product, owner][None, None], product, "stock_factor")
        for line, where in self.arrivals[product]:
            brought = times(quantity[line], line, "yield_factor")
            stock = stock + (brought if where is None else brought * _of(where, owner))
        shown, held = times(stock, product, "record_factor"), times(stock, product, "physical_factor")
        return stock if shown is held else np.minimum(shown, held), shown


def _of(table: Floats, owner: Ints) -> Floats:
    return table if table.shape[-1] == 1 else table.take(owner, axis=-1)


class Expectation:
    """The `Figure`s of candidate orders, on the points of one `Resolution`."""

    def __init__(self, clusters: Clusters, sources: Sources, losses: list[Loss], resolution: Resolution) -> None:
        self.clusters, self.losses = clusters, losses
        # Each shelf has its own scramble, so that their errors tend to cancel.
        self.shelves = [
            Shelf(clusters, product, sources, resolution._replace(seed=resolution.seed + 10 * product))
            for product in range(clusters.products)
        ]
        self.exact = all(shelf.exact for shelf in self.shelves)
        self.points = sum(shelf.rows for shelf in self.shelves)
        if clusters.fee is not None:
            self._arrives = (clusters.deliveries[:, None] == np.arange(clusters.products)[:, None]) * 1.0

    def cost_by_delivery(self, owner: Ints, quantity: Floats) -> Floats:
        """With a fee, the cost if each delivery is kept. It is priced by pattern, of which a shelf has far fewer."""
        clusters, item = self.clusters, self.clusters.item.take(owner)
        means, by_order = (
            {name: mean[:, owner] for name, mean in clusters.means.items()},
            clusters.pays_for_ordered[:, owner],
        )
        left = item.on_hand * means["stock_factor"] * means["physical_factor"] - means["demand"]
        rates = means["physical_factor"] * (item.leftover_cost + item.unit_cost * ~by_order[:, None])
        by_route = ((quantity * means["yield_factor"])[:, None] * rates).reshape(clusters.products**2, owner.size)
        cost = self._arrives.reshape(len(by_route), -1).T @ by_route
        cost += (item.leftover_cost * left + item.unit_cost * quantity * by_order).sum(axis=0)
        for product, shelf in enumerate(self.shelves):
            short, _, broken, *served = shelf.expect(self.losses[product], owner, quantity)
            margin = item.selling_price[product] + item.leftover_cost[product]
            own = (margin + item.shortage_cost[product]) * short + clusters.broken_commitment_cost[
                product, owner
            ] * broken
            for asker, units in zip(shelf.askers, served, strict=True):
                own -= (margin + item.shortage_cost[asker]) * units
            cost += own[shelf.pattern_of_delivery]
        return np.asarray(cost)

    def by_delivery(self, owner: Ints, quantity: Floats) -> Floats:
        """Shaped (figure, product, delivery, candidate), if each is kept. With no fee, one delivery stands for all."""
        clusters = self.clusters
        means = {name: mean[:, None, owner] for name, mean in clusters.means.items()}
        by_order = clusters.pays_for_ordered[:, owner]
        brought = quantity * means["yield_factor"][:, 0]
        if clusters.fee is None:
            arrived = np.einsum("ijc,kic->kjc", clusters.chance[..., owner], [brought, brought * ~by_order])[:, :, None]
        else:
            arrived = np.array([np.tensordot(self._arrives, each, (0, 0)) for each in (brought, brought * ~by_order)])
        figures = np.zeros((len(Figure), *arrived.shape[1:]))
        figures[: Figure.LEFTOVER] = arrived * means["physical_factor"]
        figures[Figure.PAID_FOR] += (quantity * by_order)[:, None]
        for product, shelf in enumerate(self.shelves):
            found = shelf.expect(self.losses[product], owner, quantity)
            if clusters.fee is not None:
                found = found[:, shelf.pattern_of_delivery]
            elif found.shape[1] > 1:
                found = (found * shelf.chance[:, owner]).sum(axis=1, keepdims=True)
            figures[Figure.STOCKOUT :, product] = found[1:3]
            figures[Figure.UNMET, product] += found[0]
            figures[Figure.UNSOLD, product] = found[0]
            if shelf.askers:
                figures[Figure.UNMET, list(shelf.askers)] -= found[3:]
                figures[Figure.UNSOLD, product] -= found[3:].sum(axis=0)
        opening = clusters.item.on_hand[:, None, owner] * means["stock_factor"] * means["physical_factor"]
        figures[Figure.LEFTOVER] = opening + figures[Figure.RECEIVED] - means["demand"] + figures[Figure.UNSOLD]
        return figures


class JointExpectation:
    """As `Expectation`, for a pair whose demands are not independent, from the substitution model's own integrals."""

    exact = True
    # What its pricing of an order takes, counted in points.
    points = 200

    def __init__(self, clusters: Clusters, problem: SinglePeriod) -> None:
        self.clusters, self._problem = clusters, problem

    def by_delivery(self, owner: Ints, quantity: Floats) -> Floats:
        """A stencil's negative orders, which that model does not take, are priced by reflection in zero."""
        check_deadline()
        figures = figures_of(self._problem.take(owner).assess(np.maximum(quantity, 0)))
        if (rows := rows_where((quantity < 0).any(axis=0))).size:
            mirrored = figures_of(self._problem.take(owner[rows]).assess(np.abs(quantity[:, rows])))
            figures[..., rows] = 2 * figures[..., rows] - mirrored
        return figures[:, :, None]
