"""Two products between which customers switch (Nagarajan and Rajagopalan, 2008)."""

from fractile.solver.substitution.flows import JointDemand
from fractile.solver.substitution.independent import IndependentDemand
from fractile.solver.substitution.model import Substitution
from fractile.solver.substitution.paired import ObservedPairs
from fractile.solver.substitution.split import SplitDemand

__all__ = ["IndependentDemand", "JointDemand", "ObservedPairs", "SplitDemand", "Substitution"]
