"""Solves any wrong-product horizon on finer and finer grids.

Orders are not tied to the grid, so one method serves real numbers and packs of any size. The levels after a delivery
have a finer grid than the stocks, since their cost is more sharply curved and far cheaper to compute.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fractile.solver.arrays import Bools, Floats
from fractile.solver.multi_period.interpolation import GridAxis, GridFunction, node_pairs
from fractile.solver.multi_period.plan import total_weight
from fractile.solver.multi_period.tolerances import GRID_ACCURACY, TINY
from fractile.solver.multi_period.wrong_product.first_order import first_orders
from fractile.solver.multi_period.wrong_product.nodes import NodePlacer
from fractile.solver.multi_period.wrong_product.problem import WrongProductHorizon
from fractile.solver.multi_period.wrong_product.recursion import PeriodOrders, WrongProductPlan, WrongProductPolicy
from fractile.solver.multi_period.wrong_product.rivals import Contest, open_contests
from fractile.solver.multi_period.wrong_product.search import OrderSearch
from fractile.solver.multi_period.wrong_product.stage import ProductStage, Stage

_FIRST_NODES = 16
_MOST_NODES = 300
_LEVELS_PER_STOCK = 4
# Each grid has this many times the nodes of the one before, on each axis.
_FIRST_GROWTH, _LEAST_GROWTH, _MOST_GROWTH = 2.25, 1.3, 4.5
# And this many times the nodes in all, at the most.
_MOST_MORE_NODES = 16
# The error falls with about this power of the step where the cost has kinks, and with its square elsewhere.
_KINKED_POWER = 1.5
# No axis is taken to cause less than about this share of the error, since a grid can miss some of it.
_LEAST_SHARE = 0.05
# The second grid is the last only if its error is within this share of what is allowed.
_SURE_AT_ONCE = 0.5
# The axis of an order that is in doubt grows by this much, until it has this many nodes.
_FOR_A_CHANGE, _MOST_FOR_AN_ORDER = 1.7, 250
# The nodes for an axis with teeth: if it is the only one, if both have them, and if demand is known, so that the stock
# keeps to a few paths.
_FOR_TEETH, _FOR_TEETH_ON_BOTH, _FOR_KNOWN_TEETH = 320, 200, 80
# Orders priced on all grids together: about ten seconds.
_MOST_EVALUATIONS = 3e7
_MOST_TABLE_ENTRIES = 6e6
# The search's tolerance on the first grid, as a share of a period's cost. It falls as the grid's error does.
_FIRST_PRECISION, _LAST_PRECISION = 1e-3, 5e-5
# Later periods' searches may miss by this many times `order_tolerance`. Their usual miss is a fifth of the most, and
# demand smooths it over an sd, so it too moves today's order by less than a twentieth of one.
_NOISE = 100
# Shares of the turnover: an error that counts as none, and the least cost to which the search's tolerance is scaled.
_NEGLIGIBLE, _LEAST_SCALE = 1e-8, 1e-6
# Kinks finer than every grid escape both measures of the error, so this share of the cost is added for them.
_UNSEEN_KINKS = 2e-4


@dataclass(frozen=True)
class GridSolution:
    """The solution on one grid. `nodes` and `errors` are of both products' stocks and then of both their levels."""

    policy: WrongProductPolicy
    parts: Floats
    nodes: list[Floats]
    errors: list[Floats]
    evaluations: int
    tolerance: float
    undecided: list[Contest]

    @property
    def cost(self) -> float:
        return float(self.parts.sum())


def solve_on_grids(problem: WrongProductHorizon) -> WrongProductPlan:
    """The plan from the last of `refinements`."""
    return deque(refinements(problem), maxlen=1).pop()


def refinements(problem: WrongProductHorizon) -> Iterator[WrongProductPlan]:
    """A plan from each grid, until the error is within the accuracy promised or the next would be too much work."""
    placers = [NodePlacer.of(problem, index, after_delivery) for after_delivery in (False, True) for index in (0, 1)]
    weight = total_weight(problem.discount, problem.periods)
    turnover = float((problem.items.money_per_unit * _high_demand(problem)).sum())
    turnover = turnover or 10 * problem.items.money_per_unit.max()
    negligible = _NEGLIGIBLE * turnover * weight
    most_nodes = min(_MOST_NODES**2, _MOST_TABLE_ENTRIES / problem.periods)
    counts, growths, growth = np.full(2, float(_FIRST_NODES)), np.full(2, _FIRST_GROWTH), _FIRST_GROWTH
    trial = _solve_on(problem, _nodes(placers, counts, None), _FIRST_PRECISION, 0.01 * turnover, rough=True)
    costs, work, earlier_order = [trial.cost], trial.evaluations, trial.policy.first_order
    while True:
        within, between, fixed = _errors(problem, placers, trial, costs, growth)
        error, allowed = max(within.sum(), between) + fixed, GRID_ACCURACY * abs(trial.cost) + negligible
        room = min(max(_MOST_EVALUATIONS - work, 0) / max(trial.evaluations, 1), most_nodes / counts.prod())
        doubt = np.abs(trial.policy.first_order - earlier_order)[:, 0] / max(growths.max() - 1, 1)
        spent, plan = room < _LEAST_GROWTH**2, trial.policy.plan(trial.parts, error)
        rivals = [contest.rival for contest in trial.undecided]
        yield replace(plan, negligible=negligible, order_error=doubt * spent, rivals=rivals)
        if len(costs) > 1:
            unsettled = (doubt > problem.order_accuracy) | (within > allowed * _own_shares(problem))
            for contest in trial.undecided:
                unsettled |= contest.too_coarse
            for_orders = _growths_for_orders(problem, counts, unsettled)
            accurate = error <= allowed * (_SURE_AT_ONCE if len(costs) == 2 else 1)
            if spent or (accurate and for_orders.max() == 1):
                return
            # The first grid is not adapted, so its distance from the second says little about the third.
            left = within.sum() if len(costs) == 2 else max(within.sum(), between)
            shares = within + _LEAST_SHARE * left + TINY
            shares /= shares.sum()
            for_cost = _growths_for_cost(problem, shares, left / max(allowed - fixed, allowed / 4))
            growths = np.maximum(for_cost, for_orders)
            growths **= min(math.log(min(room, _MOST_MORE_NODES)) / math.log(growths.prod()), 1)
            growth = float(shares @ growths**-2) ** -0.5
        counts, earlier_order = counts * growths, trial.policy.first_order
        scale = min(abs(trial.cost) / weight, _controllable_cost(problem)) + _LEAST_SCALE * turnover
        precision = max(_FIRST_PRECISION * _FIRST_NODES**2 / counts.prod(), _LAST_PRECISION)
        precision = min(precision, _NOISE * problem.order_tolerance / scale)
        trial = _solve_on(problem, _nodes(placers, counts, trial), precision, scale)
        costs.append(trial.cost)
        work += trial.evaluations


def _high_demand(problem: WrongProductHorizon) -> Floats:
    """Each product's mean plus one sd, over the protection interval."""
    return np.concatenate([demand.mean + demand.sd for demand in problem.protection_demand])


def _own_shares(problem: WrongProductHorizon) -> Floats:
    """The share of the allowed error that each axis may cause, by its product's turnover with the other's mix-ups.

    Like products may each use all of it. A far smaller one gets half its share, since its nodes add little work.
    """
    demand = np.abs(_high_demand(problem))
    turnover = problem.items.money_per_unit * (demand + (demand * problem.error_probabilities)[::-1])
    share = turnover / (turnover.sum() + TINY)
    return np.minimum(share * (0.5 + 6 * share), 1) + _NEGLIGIBLE


def _controllable_cost(problem: WrongProductHorizon) -> float:
    """About the most of a period's cost that an order can change. Purchases or an overstock can dwarf it."""
    items = problem.items
    margin = np.maximum(items.selling_price - items.unit_cost, 0) * problem.lost_sales
    rate = items.holding_cost + items.shortage_cost + margin + (1 - problem.discount) * items.unit_cost
    return float((rate * _high_demand(problem)).sum()) or math.inf


def _growths_for_cost(problem: WrongProductHorizon, shares: Floats, excess: float) -> Floats:
    """By how much each axis should grow to divide the error by `excess`.

    The nodes are fewest when both axes are left with the same error, and one product often causes nearly all of it.
    """
    power = _KINKED_POWER if problem.has_kinks else 2.0
    wanted = np.clip(1.1 * (2 * shares * excess) ** (1 / power), 1, _MOST_GROWTH)
    least = _LEAST_GROWTH ** (2 * np.sqrt(shares) / np.sqrt(shares).sum())
    return np.asarray(wanted if wanted.prod() > least.prod() else least)


def _growths_for_orders(problem: WrongProductHorizon, counts: Floats, unsettled: Bools) -> Floats:
    """By how much each axis should grow for its own order, which a right cost does not prove right.

    An axis is `unsettled` if the last grid moved its order, if its error is more than its product's own part of the
    cost allows, or if it hides which of two orders is better. Lots under narrow demand also leave teeth in the cost,
    which few nodes would miss on every grid.
    """
    sd, moving = problem.demand_sd, unsettled & (problem.order_accuracy > 0) & (counts < _MOST_FOR_AN_ORDER)
    wanted = _FOR_TEETH_ON_BOTH if (problem.has_teeth & (sd > 0)).all() else _FOR_TEETH
    lacking = problem.has_teeth * np.where(sd > 0, wanted, _FOR_KNOWN_TEETH) / counts
    return np.where(lacking > 1, np.maximum(1.01 * lacking, _LEAST_GROWTH), np.where(moving, _FOR_A_CHANGE, 1.0))


def _nodes(placers: list[NodePlacer], counts: Floats, earlier: GridSolution | None) -> list[Floats]:
    sizes = np.rint([*counts, *_LEVELS_PER_STOCK * counts]).astype(int).tolist()
    known = zip(earlier.nodes, earlier.errors, strict=True) if earlier else [()] * 4
    return [placer.nodes(own, *found) for placer, own, found in zip(placers, sizes, known, strict=True)]


def _errors(
    problem: WrongProductHorizon, placers: list[NodePlacer], trial: GridSolution, costs: list[float], growth: float
) -> tuple[Floats, float, float]:
    """Two estimates that fail in different ways, and what both miss.

    One is the interpolation error within a grid, for each product. The other is Richardson's, between grids: an error
    that goes with the step to the power `p` is `change / (growth^p - 1)`. The other factors are margins.
    """
    interpolation = np.reshape([*map(NodePlacer.total_error, placers, trial.nodes, trial.errors)], (2, 2)).sum(axis=0)
    change = float(np.ptp(costs[-2:]))
    if problem.has_kinks or len(costs) < 3:
        # At a kink the error falls only with the step and not with its square, and unevenly.
        change = max(1.2 * change / (growth - 1), 0.2 * np.ptp(costs[-3:]) / max(growth, 2))
    else:
        change *= 1.5 / (growth**2 - 1)
    # Coarser grids overstate a cost as a rule, so one that gave less has probably seen something that this one missed.
    change = max(change, costs[-1] - min(costs[2:], default=np.inf))
    # Under sparse demand a pack leaves a saw-tooth in the cost, of which the nodes catch only a part.
    margin = 3.0 if problem.has_kinks and problem.has_coarse_orders else 1.5
    unseen = _UNSEEN_KINKS * abs(costs[-1]) * (problem.has_kinks or problem.has_large_lots or problem.has_narrow_demand)
    return margin * interpolation, change, unseen + trial.tolerance * total_weight(problem.discount, problem.periods)


def _solve_on(
    problem: WrongProductHorizon, nodes: list[Floats], precision: float, scale: float, rough: bool = False
) -> GridSolution:
    """Backward induction on one grid, and then a forward pass for the parts of the cost and their errors."""
    stocks = GridAxis(nodes[0]), GridAxis(nodes[1])
    shape, stock = (nodes[0].size, nodes[1].size), node_pairs(stocks)
    products = ProductStage.of(problem, 0, nodes[2], nodes[0]), ProductStage.of(problem, 1, nodes[3], nodes[1])
    search = OrderSearch(problem, stocks, precision, scale)
    stage, later = Stage(problem, products, None), []
    for _ in range(problem.periods - 1):
        order, value = search.best(stage.level_costs())
        later.append(PeriodOrders(stage, stocks, order.reshape(2, *shape), precision * scale))
        stage = Stage(problem, products, GridFunction(stocks, (value - problem.purchase_value(stock)).reshape(shape)))
    orders, stage = first_orders(stage, precision * scale, rough)
    policy = WrongProductPolicy(problem, orders[:, :1], stage, later[::-1])
    parts, errors = policy.followed(nodes)
    undecided = list(open_contests(policy, orders, nodes, errors, precision * scale))
    for contest in undecided:
        # A grid that is refined only where its own policy goes would never find out that another order is better.
        errors = list(map(np.maximum, errors, contest.errors))
    return GridSolution(policy, parts, nodes, errors, search.evaluations, precision * scale, undecided)
