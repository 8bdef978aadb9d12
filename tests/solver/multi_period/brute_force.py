"""Horizons solved by trying every order at every stock that can be reached. It shares nothing with the solver."""

from collections import Counter
from functools import cache
from itertools import product as every

import numpy as np


def _atoms(stated):
    weights = stated.get("weights") or [1] * len(stated["values"])
    return [(value, weight / sum(weights)) for value, weight in zip(stated["values"], weights, strict=True)]


def _sum_of(atoms, count):
    total = Counter()
    for draws in every(atoms, repeat=count):
        total[sum(value for value, _ in draws)] += np.prod([chance for _, chance in draws])
    return list(total.items())


def _orders(product, most):
    pack, low, high = product["pack_size"], product.get("min_order") or 0, product.get("max_order")
    packs = (count * pack for count in range(1, int((most if high is None else high) / pack + 1e-9) + 1))
    return [0, *(quantity for quantity in packs if quantity >= low)]


def _money(products, name):
    return [product.get(name, 0) for product in products]


def wrong_product(request, most):
    """The least cost, and that of each first order. No order is larger than `most`."""
    products, periods, discount = request["products"], request["periods"], request.get("discount", 1)
    fee, lost = request.get("recourse_cost"), request.get("unmet_demand") == "lost"
    demands = [_atoms(product["demand"]) for product in products]
    covered = [_sum_of(demand, request.get("lead_time", 0) + 1) for demand in demands]
    unit_cost, (a1, a2) = _money(products, "unit_cost"), _money(products, "error_probability")
    orders = list(every(*(_orders(product, most) for product in products)))

    @cache
    def own_cost(index, level, last):
        product = products[index]
        short = product.get("shortage_cost", 0) + product.get("selling_price", 0) * (lost or last)
        over = product.get("holding_cost", 0) - product.get("salvage_value", 0) * last
        return sum(p * (short * max(d - level, 0) + over * max(level - d, 0)) for d, p in covered[index])

    @cache
    def after_delivery(period, y1, y2):
        last, floor = period == periods - 1, 0 if lost else -np.inf
        cost = own_cost(0, y1, last) + own_cost(1, y2, last) + unit_cost[0] * y1 + unit_cost[1] * y2
        for (d1, p1), (d2, p2) in () if last else every(*demands):
            cost += discount * p1 * p2 * best(period + 1, max(y1 - d1, floor), max(y2 - d2, floor))
        return cost

    def cost_of(period, x1, x2, q1, q2):
        right = after_delivery(period, x1 + q1, x2 + q2)
        total = (1 - a1) * (1 - a2) * right - unit_cost[0] * x1 - unit_cost[1] * x2
        for chance, r1, r2 in (a1 * (1 - a2), 0, q1 + q2), ((1 - a1) * a2, q1 + q2, 0), (a1 * a2, q2, q1):
            if chance:
                kept = after_delivery(period, x1 + r1, x2 + r2)
                total += chance * (kept if fee is None else min(kept, right + fee))
        return total

    @cache
    def best(period, x1, x2):
        return min(cost_of(period, x1, x2, *order) for order in orders)

    first = {order: cost_of(0, *_money(products, "on_hand"), *order) for order in orders}
    return min(first.values()), first


def _pairs(request):
    if "paired_demand" in request:
        pairs = list(zip(request["paired_demand"]["first"], request["paired_demand"]["second"], strict=True))
        return [(*pair, 1 / len(pairs)) for pair in pairs]
    if "total_demand" in request:
        draws = every(_atoms(request["total_demand"]), _atoms(request["first_share"]))
        return [(total * share, total * (1 - share), p * q) for (total, p), (share, q) in draws]
    draws = every(*(_atoms(product["demand"]) for product in request["products"]))
    return [(first, second, p * q) for (first, p), (second, q) in draws]


def substitution(request, most):
    """The least cost of a finite horizon, and that of each first order. No level is ordered past `most`."""
    products, periods, discount = request["products"], request["periods"], request.get("discount", 1)
    rate, unit_cost, price = (_money(products, name) for name in ("substitution_rate", "unit_cost", "selling_price"))
    holding, shortage, salvage = (_money(products, f) for f in ("holding_cost", "shortage_cost", "salvage_value"))
    menus, pairs = [_orders(product, most) for product in products], _pairs(request)

    @cache
    def after_delivery(period, *levels):
        total, last = 0, period == periods - 1
        for *demand, chance in pairs:
            short = [max(d - y, 0) for d, y in zip(demand, levels, strict=True)]
            spare = [max(y - d, 0) for d, y in zip(demand, levels, strict=True)]
            switched = [min(rate[i] * short[i], spare[1 - i]) for i in (0, 1)]
            left = [round(spare[i] - switched[1 - i], 9) for i in (0, 1)]
            cost = 0 if last else discount * min(options(period + 1, *left).values())
            for i in 0, 1:
                cost += price[i] * (demand[i] - levels[i] + left[i]) + shortage[i] * (short[i] - switched[i])
                cost += (holding[i] - salvage[i] * last) * left[i]
            total += chance * cost
        return total

    @cache
    def options(period, x1, x2):
        return {
            (q1, q2): unit_cost[0] * q1 + unit_cost[1] * q2 + after_delivery(period, x1 + q1, x2 + q2)
            for q1, q2 in every(*menus)
            if (x1 + q1 <= most or not q1) and (x2 + q2 <= most or not q2)
        }

    first = options(0, *_money(products, "on_hand"))
    return min(first.values()), first
