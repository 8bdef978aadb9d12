"""The limits of floating point that all solvers share. A tolerance of one method stands beside that method."""

# Keeps a divisor or the argument of a logarithm off zero, and changes no other number.
TINY = 1e-300
# The same, with room to multiply the quotient by any input without overflow.
NEAR_ZERO = 1e-200
# The same, for a number that is squared first.
VANISHING = 1e-100
# The relative error of a few operations on doubles, each of which rounds by up to 1.1e-16.
ROUNDING = 1e-15
# The relative error of a longer calculation, such as a sum of costs.
ACCUMULATED_ROUNDING = 1e-14
# The relative margin for comparing two such calculations that would be equal in exact arithmetic.
ROUNDING_MARGIN = 1e-13
# The least relative difference that is surely more than rounding.
RESOLUTION = 1e-12
# The relative error that a converged search can leave in an order or its cost.
SEARCH_NOISE = 1e-10
# Stands in for an infinite order limit. Not far above it, doubles cannot count single units.
LARGEST_ORDER = 1e15
