"""Two products whose orders may arrive as each other, over several periods (Deshpande, Schwarz and Raju, 2010).

With `V` the cost from the next period on, the stocks `y` after a delivery cost
`G(y) = unit_cost . y + L(y) + discount E[V(y - D)]`, and a period that starts with stocks `x` costs the least mean of
`G` over the four outcomes of an order, less `unit_cost . x`.

A whole-number problem of moderate size is solved exactly (`exact`). Any other is solved on grids that are refined
where the stocks are likely to be, until the cost is known to 0.1% or the work allowed is spent (`approximate`).
"""

from fractile.solver.multi_period.wrong_product.approximate import solve_on_grids
from fractile.solver.multi_period.wrong_product.exact import solve_exactly
from fractile.solver.multi_period.wrong_product.problem import WrongProductHorizon
from fractile.solver.multi_period.wrong_product.recursion import WrongProductPlan

__all__ = ["WrongProductHorizon", "WrongProductPlan", "solve", "solve_roughly"]


def solve(problem: WrongProductHorizon) -> WrongProductPlan:
    """The best plan for a problem that has a finite optimum."""
    problem = problem.without_hopeless_orders()
    return solve_exactly(problem) or solve_on_grids(problem)


def solve_roughly(problem: WrongProductHorizon) -> WrongProductPlan:
    """A plan from the two coarsest grids, for a fraction of the work."""
    return solve_on_grids(problem, accuracy=1e9, least_grids=2)
