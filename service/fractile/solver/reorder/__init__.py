"""One item that keeps and is ordered again and again: periodic review, at the least long-run mean cost.

The state is the position `x`, the mean of the stock really there plus what the open orders will really bring. `W` is
all that eats the position before the delivery, `R = g Q + e` is what an order `Q` brings, and `D'` is a copy of `D`.

                                 stock `s` after the delivery    next position
    backorders                   x - W + R                       x + R - D'
    lost sales, no lead time     (x - W)+ + R                    (x + R - D')+
    lost sales, a lead time      (x - W)+ + R                    (x - D')+ + R

Units are charged as they are sold, which changes no policy's long-run cost and leaves, for one period,

    fixed_cost * [Q > 0] + holding_cost * E[(s - D)+] + penalty * E[(D - s)+] - saved_cost * E[(D - s+)+]

`lattice` puts the positions on an even lattice, `chain` holds the decision process there, `search` runs Howard's policy
iteration, and `plan` widens or refines the lattice until the answer holds. Unlike the single-period solvers, this one
takes one problem at a time: its arrays run over positions, orders and receipts.
"""

from fractile.solver.reorder.laws import Atoms, DemandLaw
from fractile.solver.reorder.plan import ReorderPlan, solve, solve_roughly
from fractile.solver.reorder.problem import Reorder, ServiceGoal
from fractile.solver.reorder.search import TOLERANCE, OutOfReachError
from fractile.solver.reorder.today import OrderCurve

__all__ = [
    "TOLERANCE",
    "Atoms",
    "DemandLaw",
    "OrderCurve",
    "OutOfReachError",
    "Reorder",
    "ReorderPlan",
    "ServiceGoal",
    "solve",
    "solve_roughly",
]
