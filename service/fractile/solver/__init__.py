"""The mathematics: arrays in, arrays out.

Problems lie along the last axis, and one problem is a batch of one. Shapes are written as (product, problem), and an
array whose shape is not stated is (problem,). Where candidates, intervals or boxes of many problems share the last
axis, `owner` holds the problem of each.

The formulas write `D` for demand, `x` for the stock on hand, `Q` for the order, `(v)+` for `max(v, 0)`, and `n(y) =
E[(D - y)+]` for the loss function. A `law` is a probability distribution. The unit costs are

    overage  = unit_cost + holding_cost - salvage_value
    underage = selling_price + shortage_cost - unit_cost
    mismatch = overage + underage

A `tie_penalty` is a charge per unit ordered, just above rounding, that makes the smallest of equal orders the best.
"""
