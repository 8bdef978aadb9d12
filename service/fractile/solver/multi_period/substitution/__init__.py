"""Two products between which customers switch, over several periods (Nagarajan and Rajagopalan, 2008).

With `V` the cost from the next period on, the levels `y` cost `G(y) = unit_cost . y + L(y) + discount E[V(leftover)]`,
and stocks `x` cost the least `G` that a feasible order reaches, less `unit_cost . x`. The leftovers depend only on
`y - D`, so on an even grid the mean is one convolution, whatever form the demand takes. The order limits bind each
product alone, so the least `G` is a running minimum along each axis in turn. Neither step needs convexity.
"""

from fractile.solver.multi_period.substitution.joint_demand import Independent, JointDemand, Observed, split
from fractile.solver.multi_period.substitution.problem import SubstitutionHorizon, SubstitutionPlan
from fractile.solver.multi_period.substitution.refinement import solve, solve_roughly

__all__ = [
    "Independent",
    "JointDemand",
    "Observed",
    "SubstitutionHorizon",
    "SubstitutionPlan",
    "solve",
    "solve_roughly",
    "split",
]
