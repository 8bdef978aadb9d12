"""Solves combined requests together, and writes their Solutions up to the explanation."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate

import numpy as np

from fractile.errors import Mention, Sentence
from fractile.models.combined import general, limits, ordering, words
from fractile.models.combined.clusters import Cluster, Results, clusters_of
from fractile.models.model import Answer, Json
from fractile.models.shared import explain, notices
from fractile.models.shared.arrays import item_of
from fractile.models.shared.solution import difference, fill_rates, listed, solutions
from fractile.schemas.combined import FACTORS, CombinedRequest
from fractile.solver import budget as money
from fractile.solver.arrays import Floats
from fractile.solver.combined.expectation import Figure
from fractile.solver.item import Assessment, CostPart, cost_parts
from fractile.solver.substitution import Substitution
from fractile.solver.tolerances import SEARCH_NOISE

# An error above this share of the cost's parts is more than the model promises.
_PROMISED_ACCURACY = 1e-3
# Rounding an error estimate to three digits must not lower it.
_ROUNDED_UP = 1.005
# A level that a given order misses by less than this, it misses by the digits lost in copying the order.
_LEVEL_ROUNDING = 1e-9
# A price on money below this is a search's noise.
_NO_RETURN = 1e-6
_NO_FACTORS = dict.fromkeys(FACTORS)


@dataclass
class GroupAnswers:
    """Each request's answer, and the service of its baseline in words if that misses a target."""

    answers: list[Answer]
    shortfalls: list[str]


@dataclass
class RequestGroup:
    """Requests whose products lie end to end, one in each slot. `joints` are by request, as in `Cluster`."""

    requests: Sequence[CombinedRequest]
    joints: dict[int, Substitution] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.products = [product for request in self.requests for product in request.products]
        self.starts = [0, *accumulate(len(request.products) for request in self.requests)]
        self._held_by_budget: dict[int, list[Json]] = {}  # The warnings of requests that nothing else bounds.
        self.item = item_of(self.products)
        self.mean_demand = np.array([product.demand.average() for product in self.products], float)
        self.clusters = [clusters_of(each, number, self.starts[number]) for number, each in enumerate(self.requests)]
        for number, joint in self.joints.items():
            self.clusters[number] = [cluster._replace(joint=joint) for cluster in self.clusters[number]]

    def solve(self) -> GroupAnswers:
        """The answers."""
        given = [units for each in self.requests for units in each.evaluate or [0.0] * len(each.products)]
        results = self.results = Results.of(np.array(given, float))
        ordering.order([each for each in self._standing() if self.requests[each.request].evaluate is None], results)
        ordering.price([each for each in self._standing() if self.requests[each.request].evaluate is not None], results)
        wanted, prices = self._totals(self.item.unit_cost * results.quantity), {}
        for number, request in enumerate(self.requests):
            has_budget = request.budget is not None and request.evaluate is None
            if has_budget and (price := self._ration(number, request.budget or 0, wanted[number])) is not None:
                prices[number] = price
        replies = self._solutions()
        shortfalls = self._add_baselines(replies)
        spent = self._totals(self.item.unit_cost * results.quantity)
        for number, (request, reply) in enumerate(zip(self.requests, replies, strict=True)):
            if request.recourse_cost is not None:
                reply["corrections"] = self._corrections(number)
            if request.budget is not None and request.evaluate is None:
                reply["budget"] = dict(
                    zip(("spent", "wanted"), listed(np.array([spent, wanted])[:, number]), strict=True)
                )
                reply["budget"]["marginal_return"] = listed(np.array(prices.get(number, 0.0)), 6)
            if number in self._held_by_budget:
                del reply["budget"]["wanted"]
                reply["warnings"] += self._held_by_budget[number]
            reply["warnings"] += self._about_order(number, spent[number])
        for number, warning in self._about_limits(rationed=prices):
            replies[number]["warnings"].append(warning)
        return GroupAnswers([results.refusals.get(number, reply) for number, reply in enumerate(replies)], shortfalls)

    def _ration(self, number: int, budget: float, wanted: float) -> float | None:
        """Holds a request's orders to its budget, and returns the price on money if that binds."""
        results, unit_cost = self.results, self.item.unit_cost
        if (refusal := results.refusals.get(number)) is None:
            fits = money.fits(wanted, budget)
            return None if fits else ordering.keep_budget(self.clusters[number], budget, unit_cost, results)
        if refusal.code != "unbounded":
            return None
        del results.refusals[number]
        bounded, price = [general.bounded_by(budget, each) for each in self.clusters[number]], 0.0
        ordering.order(bounded, results)
        spend = self._totals(unit_cost * results.quantity)[number]
        if number not in results.refusals and not money.fits(spend, budget):
            price = ordering.keep_budget(bounded, budget, unit_cost, results)
        # If the last of the money gains nothing, any larger order is as good, and none is the best.
        if price < _NO_RETURN:
            results.refusals.setdefault(number, refusal)
        self._held_by_budget[number] = list(words.about_budget_alone(self.clusters[number], bounded))
        return price

    def _about_limits(self, rationed: Container[int]) -> Iterator[tuple[int, Json]]:
        """Where a budget binds, lifting a limit would only move money, which `marginal_return` prices."""
        clusters = [
            each
            for each in self._standing()
            if each.request not in rationed and not self.requests[each.request].evaluate
        ]
        yield from limits.about_packs_and_minimums(clusters, self.item, self.results, self._slot_costs, self._cost)
        yield from limits.about_maximums(clusters, self.item, self.results.quantity)

    def _standing(self) -> list[Cluster]:
        """The clusters of the requests that have not been refused."""
        return [each for number, own in enumerate(self.clusters) if number not in self.results.refusals for each in own]

    def _totals(self, values: Floats) -> Floats:
        """From slots along the last axis to requests."""
        return np.add.reduceat(values, self.starts[:-1], axis=-1)

    def _assessed(self, results: Results) -> tuple[Assessment, Floats]:
        """As a batch of single products, one for each slot, with their cost breakdowns."""
        received, paid_for, leftover, unmet, unsold, stockout, broken = results.figures[:, None]
        charges = np.maximum(broken[0], 0) * [product.broken_commitment_cost for product in self.products]
        quantity, leftover = results.quantity[None], np.maximum(leftover, 0)
        assessment = Assessment(
            quantity, received, paid_for, leftover, unmet, unsold, 1 - stockout, results.fees, charges
        )
        return assessment, cost_parts((self.item,), assessment)

    def _slot_costs(self, results: Results) -> Floats:
        return np.asarray(self._assessed(results)[1].sum(axis=0))

    @cached_property
    def _cost(self) -> Floats:
        return self._totals(self._slot_costs(self.results))

    def _solutions(self) -> list[Json]:
        assessment, parts = self._assessed(self.results)
        singles = [[product] for product in self.products]
        lines = solutions("", singles, (self.item,), self.mean_demand[None], assessment, parts=parts)
        orders = [line["orders"][0] | {"expected_cost": line["expected_cost"]} for line in lines]
        parts, error = self._totals(parts), self._totals(self.results.error)
        profit = difference(self._totals(self.item.selling_price * self.mean_demand), self._cost)
        rows = zip(listed(np.array([self._cost, profit])), listed(parts), listed(error * _ROUNDED_UP, 3), strict=True)
        rough, replies = error > _PROMISED_ACCURACY * np.abs(parts).sum(axis=0) + SEARCH_NOISE, []
        for number, ((cost, own_profit), breakdown, estimate) in enumerate(rows):
            reply: Json = {"model": "combined", "status": "evaluated" if self.requests[number].evaluate else "optimal"}
            if estimate:
                reply.update(status=reply["status"].replace("optimal", "approximate"), error_estimate=estimate)
            reply["orders"] = orders[self.starts[number] : self.starts[number + 1]]
            reply["expected_cost"], reply["expected_profit"] = cost, own_profit
            reply["cost_breakdown"] = {
                part.name.lower(): value for part, value in zip(CostPart, breakdown, strict=True)
            }
            reply["warnings"] = [notices.approximate(estimate)] if rough[number] else []
            replies.append(reply)
        return replies

    def _plain(self, cluster: Cluster) -> Iterator[Cluster]:
        """The cluster's products with no errors and no links, each alone unless their demand is joint."""
        products = [
            each.model_copy(update=_NO_FACTORS) if any(getattr(each, f) for f in FACTORS) else each
            for each in cluster.products
        ]
        if cluster.joint is not None:
            yield cluster._replace(products=products, substitutions=[(0, 1, 0.0), (1, 0, 0.0)])
            return
        for position, slot, product in zip(cluster.positions, cluster.slots, products, strict=True):
            yield Cluster(cluster.request, [position], [slot], [product])

    def _add_baselines(self, replies: list[Json]) -> list[str]:
        plain, classical = (
            [each for own in self._standing() for each in self._plain(own)],
            Results.of(0 * self.mean_demand),
        )
        ordering.order(plain, classical)
        budgets = np.array([np.inf if each.budget is None else each.budget for each in self.requests])
        spend = self._totals(self.item.unit_cost * classical.quantity)
        cut = ~np.array(list(map(money.fits, spend, budgets)))
        if cut.any():
            sizes, allowed = np.diff(self.starts), self.item.limits
            scaled = allowed.round_down(classical.quantity * (budgets / spend).repeat(sizes))
            classical.quantity = np.where(
                cut.repeat(sizes), np.where(scaled < allowed.low, 0, scaled), classical.quantity
            )
            ordering.price([each for each in plain if cut[each.request]], classical, baseline=True)
        real = Results.of(classical.quantity)
        ordering.price(
            [each for each in self._standing() if each.request not in classical.refusals], real, baseline=True
        )
        assessment, parts = self._assessed(real)
        cost, real_cost = self._cost, self._totals(parts.sum(axis=0))
        plain_cost = self._totals(self._slot_costs(classical))
        extra, positive = difference(cost, plain_cost), (cost > 0) & (plain_cost > 0)
        ratios = np.where(positive, [cost / plain_cost, extra / cost], 0)
        figures = listed(np.array([real_cost, plain_cost, difference(real_cost, cost), extra, *ratios]))
        quantities, rates = listed(real.quantity, 15), listed(fill_rates(assessment, self.mean_demand)[0])
        shortfalls = [""] * len(replies)
        for number, (request, reply, own) in enumerate(zip(self.requests, replies, figures, strict=True)):
            if number in classical.refusals:
                detail = "The baseline is left out: the plain newsvendor has no best order here, or misses a target."
                reply["warnings"].append(notices.notice("no_baseline", detail))
                continue
            slots = slice(self.starts[number], self.starts[number + 1])
            reply["baseline"] = {"quantities": quantities[slots], "expected_cost": own[0], "fill_rates": rates[slots]}
            reply["baseline"].update(classical_cost=own[1], saving=own[2])
            # With substitutes or a budget, the difference from the classical cost is not the errors' doing.
            if not request.substitutions and not cut[number]:
                reply["baseline"]["cost_of_errors"] = own[3]
                if positive[number]:
                    reply["baseline"].update(cost_ratio=own[4], avoidable_share=own[5])
            if own[2] < 0 and request.evaluate is None:
                shortfalls[number] = next(self._shortfalls(number, real, rates), "")
        return shortfalls

    def _shortfalls(self, number: int, baseline: Results, rates: list[float]) -> Iterator[str]:
        for cluster in self.clusters[number]:
            for index in ordering.missed_targets(cluster, baseline, _LEVEL_ROUNDING):
                product, slot = cluster.products[index], cluster.slots[index]
                by_fill_rate = product.service_target is not None and product.service_target.measure == "fill_rate"
                level = rates[slot] if by_fill_rate else 1 - baseline.figures[Figure.STOCKOUT, slot]
                whose = f" for {product.sku}" * (len(self.requests[number].products) > 1)
                yield explain.service_reached(level, by_fill_rate) + whose

    def _corrections(self, number: int) -> list[Json]:
        skus = [product.sku for product in self.requests[number].products]
        found = [each for own in self.clusters[number] for each in self.results.corrections.get(own.slots[0], ())]
        figures = listed(np.array([[each.probability, each.saving] for each in found]).T, 10)
        corrections = [
            {
                "wrong_lines": [{"ordered_sku": skus[line], "received_sku": skus[end]} for line, end in each.wrong],
                "probability": probability,
                "saving": saving,
            }
            for each, (probability, saving) in zip(found, figures, strict=True)
        ]
        return sorted(corrections, key=lambda each: -each["probability"])

    def _about_order(self, number: int, spent: float) -> Iterator[Json]:
        request, start = self.requests[number], self.starts[number]
        for position, product in enumerate(request.products):
            units = float(self.results.quantity[start + position])
            for name in ("demand", *FACTORS):
                if (law := getattr(product, name)) and (
                    share := words.negative_share(law)
                ) > notices.NEGATIVE_SHARE_ALLOWED:
                    yield notices.negative_tail(f"{name} of {product.sku}", share)
            if request.evaluate is None:
                fractions = notices.about_fraction([product], 0, units) if product.demand.is_whole() else ()
                yield from (words.placed(each, position) for each in fractions)
            elif not self._allowed[start + position]:
                detail = " is outside the product's order limits. It is priced all the same."
                yield notices.notice("infeasible_order", Sentence(Mention(f"/evaluate/{position}"), detail))
        if request.evaluate is None:
            return
        if request.budget is not None and not money.fits(spent, request.budget):
            detail = f"The order in /evaluate takes {explain.amount(spent)}, over /budget. It is priced all the same."
            yield notices.notice("infeasible_order", detail)
        for cluster in self.clusters[number]:
            for index in ordering.missed_targets(cluster, self.results, _LEVEL_ROUNDING):
                target = Mention(f"/products/{cluster.positions[index]}/service_target")
                remedy = ". Leave evaluate out to get one that does."
                yield notices.notice(
                    "target_missed", Sentence("The order in /evaluate does not reach ", target, remedy)
                )

    @cached_property
    def _allowed(self) -> list[bool]:
        return list(self.item.limits.allows(self.results.quantity))
