"""Today's order: the least of today's cost plus the relative value of the next position."""

import math
from typing import NamedTuple

import numpy as np

from fractile.solver.arrays import Floats, clip
from fractile.solver.reorder.chain import Chain
from fractile.solver.reorder.lattice import lead_time_law
from fractile.solver.reorder.laws import ON_LATTICE, LatticeLaw, neighbours
from fractile.solver.reorder.matrices import hankel
from fractile.solver.reorder.problem import IN_STOCK, LEFTOVER, ORDERS, UNSERVED
from fractile.solver.reorder.search import TIE, Optimised, cost_scale

# Between the neighbours of the best order on the lattice, this many more are tried.
_FINE_ORDERS = 41
# Each such round narrows the range twentyfold, so these find one unit in a backlog of billions.
_ZOOMS = 8
# Every order is priced up to this many, which is more than reach across any lattice.
_DENSE_ORDERS = 4000


class OrderCurve(NamedTuple):
    """Feasible orders for today, ascending from 0 to the best, with the period in which each would arrive.

    `extra_cost` is today's cost plus the relative value, less that of the best order, at the implied shortage cost.
    Where a step of the lattice holds many packs, the orders are about a step apart.
    """

    quantity: Floats
    extra_cost: Floats
    fill_rate: Floats
    in_stock_probability: Floats
    leftover: Floats
    unserved: Floats


def order_curve(chain: Chain, best: Optimised, may_order: bool) -> OrderCurve:
    """Prices the orders that stay within the lattice."""
    problem, step = chain.problem, chain.lattice.step
    room = float(chain.positions[-1]) - problem.position
    orders = chain.orders_up_to(room) if may_order and room > 0 else np.zeros(0)
    # The values beyond the top are not known, and no order that leaves the position there is best.
    orders = orders[problem.yield_factor.mean * orders <= room + problem.demand.mean]
    if (deep := orders.size - _DENSE_ORDERS) > 0:  # These leave a deep backlog, where the cost is a straight line.
        orders = np.concatenate([orders[: deep : deep // chain.size + 1], orders[deep:]])
    # With backorders only the sum of position and receipt matters, so the position's fraction joins the receipt.
    steps = (problem.position - chain.origin) / step
    point = math.floor(steps + ON_LATTICE)
    fraction = 0.0 if problem.lost_sales else max(steps - point, 0)
    ends = problem.receipts(orders[[0, -1]])[0] / step if orders.size else np.zeros(1)
    longest = 4 * (chain.size + max(room, 0) / step)
    least, most = math.floor(max(min(ends.min(), 0), -longest)), math.ceil(min(max(ends.max(), 0), longest)) + 3
    least -= not problem.lost_sales
    table = _by_receipt(chain, best, point, least, most - least + 1)

    def assess(orders: Floats, rows: Floats) -> Floats:
        """The means of these rows of the table, for no order and then for the `orders`."""
        values, mass = problem.receipts(np.concatenate([[0.0], orders]))
        values[0] = 0
        index, weight = neighbours(clip(values / step + fraction, least, most), chain.smooth, least, most)
        return (rows.take(index - least, axis=-1) * weight).sum(axis=-3) @ mass

    if orders.size and (chain.fluid or (not problem.pack and (fraction or not chain.lattice.exact))):
        centre = int(assess(orders, table[ORDERS])[1:].argmin())
        low, high = orders[max(centre - 1, 0)], orders[min(centre + 1, orders.size - 1)]
        fine = low + (high - low) / (_FINE_ORDERS - 1) * np.arange(_FINE_ORDERS)
        landing = orders[centre] + (np.array([0, 1]) - fraction) * step
        orders = np.unique(problem.feasible(np.concatenate([orders[:centre], fine, landing])))
        orders = orders[orders > 0]
    found = assess(orders, table)
    found[ORDERS, 1:] += problem.fixed_cost
    return _curve(chain, best, orders, found)


def far_order_curve(chain: Chain, best: Optimised) -> OrderCurve:
    """For a backlog far below the lattice, which a delivery may leave there or lift far above it.

    Below the lattice every figure goes on in a line. Above it the cost bends too, since a surplus `d` that demand wears
    down at the rate `E[D]` is held at a cost of `holding_cost * d^2 / (2 E[D])`.
    """
    problem, positions, stride = chain.problem, chain.positions, chain.stride
    table = _by_receipt(chain, best, chain.first, 0, chain.size)
    length = positions[stride] - positions[0]
    lower_slope, upper_slope = (
        (table[:, stride] - table[:, 0]) / length,
        (table[:, -1] - table[:, -1 - stride]) / length,
    )

    def assess(orders: Floats) -> Floats:
        values, mass = problem.receipts(orders)
        landed = problem.position + values * (orders > 0)[:, None]
        below, above = np.minimum(landed - positions[0], 0) @ mass, np.maximum(landed - positions[-1], 0)
        found = np.array([np.interp(landed, positions, row) @ mass for row in table])
        found += lower_slope[:, None] * below + upper_slope[:, None] * (above @ mass)
        found[ORDERS] += problem.holding_cost / (2 * problem.demand.mean) * (above**2 @ mass)
        found[ORDERS] += problem.fixed_cost * (orders > 0)
        return found

    low, high = 0.0, 2 * (positions[-1] - problem.position + problem.low) / problem.yield_factor.mean
    for _ in range(_ZOOMS):
        tried = np.unique(problem.feasible(np.linspace(low, high, _FINE_ORDERS)))
        centre = int(assess(tried)[ORDERS].argmin())
        low, high = tried[max(centre - 1, 0)], tried[min(centre + 1, tried.size - 1)]
    orders = np.unique(problem.feasible(np.linspace(0, tried[centre], _FINE_ORDERS)[1:]))
    return _curve(chain, best, orders, assess(np.append(0.0, orders)))


def _curve(chain: Chain, best: Optimised, orders: Floats, found: Floats) -> OrderCurve:
    """Up to the smallest best order. `found` is shaped as by `_by_receipt`, for no order and then for the `orders`."""
    problem, cost = chain.problem, found[ORDERS]
    count = int((cost <= cost.min() + TIE * cost_scale(chain, best.value.means, best.underage)).argmax()) + 1
    unserved = clip(found[UNSERVED, :count], 0, math.inf)
    return OrderCurve(
        np.concatenate([[0.0], orders])[:count],
        cost[:count] - cost[count - 1],
        clip(1 - unserved / problem.demand.mean, 0, 1),
        clip(found[IN_STOCK, :count], 0, 1),
        clip(found[LEFTOVER, :count], 0, math.inf),
        unserved,
    )


def _by_receipt(chain: Chain, best: Optimised, point: int, least: int, count: int) -> Floats:
    """For `count` receipts from `least` on: the measures of their period, and last the cost with all that follows."""
    problem, lattice, prices = chain.problem, chain.lattice, chain.prices(best.underage)
    relative = best.value.relative @ prices
    if not problem.lost_sales:
        law, excess = lead_time_law(problem, lattice, today=True)
        measures = chain.after(law, excess, point + least, count)
        demand = chain.demand.narrowed(chain.excess)
        values = chain.extended(relative, point + least - demand.last, count + demand.mass.size - 1)
        return np.concatenate([measures, [prices[:ORDERS] @ measures + np.convolve(values, demand.mass, "valid")]])
    first, left = _left(*lead_time_law(problem, lattice, today=True, less=problem.position))
    measures = left @ hankel(chain.measures(first + least, count + left.size - 1), left.size)
    position = LatticeLaw.of(np.array([-problem.position / lattice.step]), np.ones(1), chain.smooth)
    if chain.waits:
        first, left = _left(chain.demand.plus(position), chain.excess)
        future = np.correlate(chain.extended(relative, first + least, count + left.size - 1), left)
    else:
        values = chain.drops(least - position.last, count + position.mass.size - 1) @ relative
        future = np.convolve(values, position.mass, "valid")
    return np.concatenate([measures, [prices[:ORDERS] @ measures + future]])


def _left(law: LatticeLaw, excess: float) -> tuple[int, Floats]:
    """The law of `(-law)+`."""
    if law.last < -1:
        narrowed = law.narrowed(excess)
        return -narrowed.last, narrowed.mass[::-1].copy()
    return 0, Chain.remainders(law, excess, 0, 1, max(-law.first, 0) + 3)[0]
