"""Two substitutable products over several periods (Nagarajan and Rajagopalan, 2008).

With `L` a period's expected cost of leftovers and lost sales, and `r` the substitution rates:

    leftover_i = (y_i - D_i - r_j (D_j - y_j)+)+
    G_t(y) = unit_cost . y + L(y) + discount E[V_t+1(leftover)]
    V_t(x) = min over feasible Q of G_t(x + Q) - unit_cost . x

The leftovers depend only on `y - D`, so on an even grid the mean is one convolution, whatever form the demand takes.
The order limits bind each product alone, so the least `G` is a running minimum along each axis in turn. Neither step
needs convexity.
"""

from fractile.solver.multi_period.substitution.problem import SubstitutionHorizon, SubstitutionPlan
from fractile.solver.multi_period.substitution.refinement import rough_plans, solve

__all__ = ["SubstitutionHorizon", "SubstitutionPlan", "rough_plans", "solve"]
