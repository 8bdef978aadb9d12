"""The `outcomes` and `recourse` of a wrong-product Solution."""

from collections.abc import Sequence

import numpy as np

from fractile.models.model import Json
from fractile.models.shared.solution import listed
from fractile.solver.arrays import Floats
from fractile.solver.wrong_product import OUTCOMES, Outcomes


def add_outcomes(
    solutions: Sequence[Json], outcomes: Outcomes, fee: Floats | None, thresholds: Sequence[float | None] | None = None
) -> None:
    """Add the four outcomes to each Solution and, with a fee, the recourse."""
    figures = listed(np.array([outcomes.probability, outcomes.cost_if_kept]))
    received, corrected = listed(outcomes.received, 15), outcomes.corrected.T.tolist()
    if fee is not None:
        chance = (outcomes.probability * outcomes.corrected).sum(axis=0)
        recourse = listed(np.array([outcomes.cost_if_kept[0] + fee, chance]))
    for row, solution in enumerate(solutions):
        solution["outcomes"] = own = []
        for name, (probability, kept), quantities, corrects in zip(
            OUTCOMES, figures[row], received[row], corrected[row], strict=True
        ):
            outcome = {"outcome": name, "probability": probability, "received_quantities": quantities}
            outcome["cost_if_kept"] = kept
            if fee is not None:
                outcome["cost_if_corrected"] = recourse[row][0]
            outcome["action"] = "correct" if corrects else "keep"
            own.append(outcome)
        if fee is not None:
            names = [name for name, corrects in zip(OUTCOMES, corrected[row], strict=True) if corrects]
            threshold = {} if thresholds is None or thresholds[row] is None else {"threshold": thresholds[row]}
            pattern = "all" if len(names) == len(OUTCOMES) - 1 else "+".join(names) or "none"
            solution["recourse"] = {**threshold, "probability": recourse[row][1], "pattern": pattern}
