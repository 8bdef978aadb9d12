"""Whether to keep the delivery at the dock or to have it put right."""

import numpy as np

from fractile.models.model import Json
from fractile.models.shared.arrays import distribution_of, item_of
from fractile.models.shared.explain import amount
from fractile.models.shared.solution import difference, listed
from fractile.models.wrong_product import NEEDLES
from fractile.schemas.wrong_product import RecourseRequest
from fractile.solver.wrong_product import WrongProduct

EXAMPLES: dict[str, Json] = {
    name: {"products": NEEDLES, "ordered_quantities": [400, 150], "received_quantities": got, "recourse_cost": 120}
    for name, got in (("Everything came as one size", [550, 0]), ("One box was mixed up", [375, 175]))
}


@np.errstate(all="ignore")
def decide(request: RecourseRequest) -> Json:
    """The decision, in the shape of `RecourseDecision`."""
    items = tuple(item_of([product]) for product in request.products)
    demands = tuple(distribution_of([product.demand]) for product in request.products)
    pair = WrongProduct(items, demands, np.zeros((2, 1)), np.array([request.recourse_cost]))
    ordered, received = np.array([request.ordered_quantities, request.received_quantities], float)[..., None]
    kept, corrected, corrects = pair.recourse_decision(ordered, received)
    ((cost_if_kept, cost_if_corrected, saving),) = listed(np.array([kept, corrected, abs(difference(kept, corrected))]))
    costs = f"keeping it costs {amount(cost_if_kept)}, and having it put right costs {amount(cost_if_corrected)}"
    return {
        "action": "correct" if corrects[0] else "keep",
        "cost_if_kept": cost_if_kept,
        "cost_if_corrected": cost_if_corrected,
        "saving": saving,
        "explanation": f"{'Send the delivery back' if corrects[0] else 'Keep the delivery'}: {costs} with the fee.",
    }
