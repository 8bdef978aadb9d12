"""Two products over several periods, by dynamic programming over the pair of stocks.

The words that these modules share:

- stock `x`: what a period starts with, before its order. With a lead time, the inventory position.
- level `y`: the stock after the delivery, before demand.
- level cost `G(y)`: the expected discounted cost from the delivery on, with all of `y` counted as bought now.
- cost-to-go `V(x)`: the least expected `G` that an order from `x` reaches, less `unit_cost . x`.
- mass: probabilities at the nodes of a grid.
- lattice: the multiples of a step that divides all demands and packs. A grid on it is exact.

A pair of stocks, levels or orders has the product on its first axis.
"""
