"""The tolerances that several modules of the multi-period solvers share."""

# The relative accuracy promised for a cost that comes from a grid. Where it is missed, the reply warns.
GRID_ACCURACY = 1e-3
# The accuracy promised for an order, in standard deviations of its own demand, unless a pack is more.
ORDER_ACCURACY = 0.2
# The relative rounding error of a number that some hundreds of operations have gone into.
ROUNDING = 1e-13
# In steps of a grid: a quotient such as 0.3 / 0.1 that is this close to a node lies on it.
ON_NODE = 1e-9
# The same for a sum of many quantities or a conditional mean, which has lost more digits.
NEAR_NODE = 1e-7
# Keeps a divisor above zero, and is too small to change any other.
TINY = 1e-300
