"""Solves the pairs of a plan, under their service targets if they have any.

The orders are found on the solver's arrays, and the model's own reply then prices them. That spares substitutes, the
slowest model, its second search without order limits.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fractile.errors import FractileError
from fractile.models import substitution, wrong_product
from fractile.models.model import Answer, Json
from fractile.models.shared import workload
from fractile.models.shared.arrays import family_of, size_class
from fractile.models.shared.attempt import Attempt
from fractile.models.solve import BREAKDOWNS, group_size, solve_all
from fractile.order_sheet.decide.pair_targets import PairTargets, meet_targets
from fractile.solver.arrays import rows_where

_PROBLEM_OF: dict[str, Any] = {"substitution": substitution.problem_of, "wrong_product": wrong_product.problem_of}
_NO_TARGET = {"level": 0.0, "measure": ""}
# Tables of up to 4 ** 6 values are padded to one length, as a further group would cost more.
_SMALLEST_TABLE_CLASS = 6
# A reply rounds its service levels, so one this close to the target meets it.
_LEVEL_TOLERANCE = 1e-9
# An optimum whose cost may be off by more than this share is left to the model, whose reply then warns of it.
_LARGEST_GAP = 1e-6


@dataclass
class PairSearch:
    """One pair. `penalties` are the parts of the answer's shortage costs that only stand in for the targets."""

    model: str
    request: Any
    targets: Sequence[Json | None]
    penalties: Sequence[float] = (0.0, 0.0)
    answer: Answer = field(init=False)

    @property
    def product_order(self) -> slice:
        """The order in which its products are solved. Every group has a fixed cost, so mirror images share one."""
        first, second = (str(family_of(product.demand)) for product in self.request.products)
        return slice(None, None, 1 if first <= second else -1)

    def misses(self, solution: Json) -> list[bool]:
        """Which products fall short of their target."""
        pairs = zip(solution["orders"], self.targets, strict=True)
        return [
            target is not None and order[target["measure"]] < target["level"] - _LEVEL_TOLERANCE
            for order, target in pairs
        ]

    def real_cost(self, solution: Json) -> float:
        """The expected cost without the penalties."""
        pairs = zip(solution["orders"], self.penalties, strict=True)
        return float(solution["expected_cost"] - sum(penalty * order["expected_unmet"] for order, penalty in pairs))

    def settle(self, orders: list[float], penalties: list[float]) -> None:
        """Make the request one that prices these orders."""
        products = [
            product.model_copy(update={"shortage_cost": product.shortage_cost + penalty})
            for product, penalty in zip(self.request.products, penalties, strict=True)
        ]
        self.request = self.request.model_copy(update={"products": products, "evaluate": orders})
        self.penalties = penalties


def solve_pairs(searches: Sequence[PairSearch]) -> None:
    """Give each pair its answer. One whose orders are not found here is left to its model, which says why."""
    for group in _groups([each for each in searches if each.model == "substitution" or any(each.targets)]):
        _find_orders(group)
    for search, answer in zip(searches, solve_all([search.request for search in searches]), strict=True):
        search.answer = answer


def _groups(searches: Sequence[PairSearch]) -> Iterator[list[PairSearch]]:
    groups: defaultdict[tuple[Hashable, int], list[PairSearch]] = defaultdict(list)
    for search in searches:
        demands = [product.demand for product in search.request.products][search.product_order]
        kind = search.model, *map(family_of, demands), getattr(search.request, "recourse_cost", None) is None
        groups[kind, max(size_class(workload.table_size(*demands)), _SMALLEST_TABLE_CLASS)].append(search)
    for (_, table_class), members in groups.items():
        size = group_size(table_class)
        yield from (members[start : start + size] for start in range(0, len(members), size))


def _find_orders(group: Sequence[PairSearch]) -> None:
    try:
        with np.errstate(all="ignore"):
            _settle(group)
    except (FractileError, *BREAKDOWNS):
        # An overflow in one pair must not cost the others their orders.
        if half := len(group) // 2:
            _find_orders(group[:half])
            _find_orders(group[half:])


def _settle(group: Sequence[PairSearch]) -> None:
    requests = [
        each.request.model_copy(update={"products": each.request.products[each.product_order]}) for each in group
    ]
    targets = [[target or _NO_TARGET for target in each.targets[each.product_order]] for each in group]
    level, measure = (np.array([[own[name] for own in pair] for pair in targets]).T for name in ("level", "measure"))
    goal = PairTargets(_PROBLEM_OF[group[0].model](requests), level, measure == "fill_rate", 0 * level)
    attempt = Attempt.of(goal.problem)
    orders, penalties = attempt.optimum.quantity.copy(), 0 * level
    cost = goal.judge(orders)[0]
    if (rows := rows_where(attempt.solved & np.isinf(cost))).size:
        orders[:, rows], penalties[:, rows] = meet_targets(goal.take(rows), orders[:, rows])
    found = attempt.solved & (attempt.optimum.gap <= _LARGEST_GAP * np.abs(cost)) & np.isfinite(orders).all(axis=0)
    for row in rows_where(found).tolist():
        product_order = group[row].product_order
        group[row].settle(orders[product_order, row].tolist(), penalties[product_order, row].tolist())
