"""One product over several periods, by a recursion on a fine even grid. It shares nothing with the solver."""

from collections import defaultdict

import numpy as np
from scipy import signal

from tests import reference

_STEPS_IN_AN_SD = 50


def best_orders(product, periods, discount=1, unmet_demand="backorder", lead_time=0):
    """The first orders that cost the least, and the demand's sd. There is a `pack_size`, a `min_order`, or neither."""
    law, terms, lost = reference.law_of(product["demand"]), defaultdict(int, product), unmet_demand == "lost"
    pack, step = terms["pack_size"], law.std() / _STEPS_IN_AN_SD
    stride = int(np.ceil(pack / step))
    step = pack / stride if pack else step
    first, last = int(np.floor(law.ppf(1e-9) / step)), int(np.ceil(law.isf(1e-9) / step))
    mass = np.diff(law.cdf((np.arange(first, last + 2) - 0.5) * step))
    low = int(np.ceil(terms["min_order"] / step))
    top = (lead_time + 2) * last + 2 * (low + stride) + int(terms["on_hand"] / step)
    stock = np.arange(0 if lost else -(periods + lead_time) * last, top) * step

    def after_demand(values, floored):
        slope = 0 if floored else values[1] - values[0]
        below, above = values[0] - slope * np.arange(last, 0, -1), np.full(max(-first, 0), values[-1])
        return signal.fftconvolve(np.concatenate([below, values, above]), mass, "valid")[: stock.size]

    unmet = np.maximum(-stock, 0) if not lost else None
    for _ in range(0 if lost else lead_time + 1):
        unmet = after_demand(unmet, floored=False)
    if lost:
        unmet = after_demand(stock, floored=True) - stock + law.mean()
    leftover = unmet + stock - (lead_time + 1) * law.mean()
    own = terms["unit_cost"] * stock + terms["holding_cost"] * leftover + terms["shortage_cost"] * unmet
    costs = own + terms["selling_price"] * unmet - terms["salvage_value"] * leftover
    for _ in range(periods - 1):
        rows = np.pad(costs, (0, low + -(costs.size + low) % max(stride, 1)), constant_values=np.inf)
        least = np.minimum.accumulate(rows.reshape(-1, max(stride, 1))[::-1])[::-1].ravel()
        value = np.minimum(costs, least[low : low + costs.size]) - terms["unit_cost"] * stock
        costs = own + lost * terms["selling_price"] * unmet + discount * after_demand(value, floored=lost)
    orders = np.append(0, np.arange(low, (stock[-1] - terms["on_hand"]) / step, max(stride, 1)) * step)
    cost = np.interp(terms["on_hand"] + orders, stock, costs)
    return orders[cost <= cost.min() + 1e-11 * np.abs(cost).max()], law.std()
