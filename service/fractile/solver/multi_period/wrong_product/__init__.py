"""Two products whose orders may arrive as each other, over several periods (Deshpande, Schwarz and Raju, 2010).

With `L` a period's expected holding and shortage cost, and `R_k(Q)` what arrives in outcome `k` of the order `Q`:

    G_t(y) = unit_cost . y + L(y) + discount E[V_t+1(y - D)]
    V_t(x) = min over Q of sum_k p_k min(G_t(x + R_k(Q)), G_t(x + Q) + fee) - unit_cost . x

Under lost sales the next stock is `(y - D)+`. Without recourse the fee is infinite.

A whole-number problem of moderate size is solved exactly (`exact`). Any other is solved on grids that are refined
where the stocks are likely to be, until the cost is known to 0.1% or the work allowed is spent (`approximate`).
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from fractile.solver.multi_period.item_pair import ItemPair
from fractile.solver.multi_period.wrong_product.approximate import refinements, solve_on_grids
from fractile.solver.multi_period.wrong_product.exact import solve_exactly
from fractile.solver.multi_period.wrong_product.problem import WrongProductHorizon
from fractile.solver.multi_period.wrong_product.recursion import WrongProductPlan

__all__ = ["WrongProductHorizon", "WrongProductPlan", "rough_plans", "solve"]


def solve(problem: WrongProductHorizon) -> WrongProductPlan:
    """The best plan for a problem that has a finite optimum."""
    problem = problem.without_uneconomic_orders()
    return solve_exactly(problem) or solve_on_grids(problem)


def rough_plans(problem: WrongProductHorizon, items: ItemPair) -> Iterator[WrongProductPlan]:
    """The plans for other `items` from the two coarsest grids, each solved only when it is asked for."""
    return islice(refinements(replace(problem, items=items).without_uneconomic_orders()), 2)
