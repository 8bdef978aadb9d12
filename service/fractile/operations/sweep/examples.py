"""Sweeps that run as they stand, for the API's documents."""

from fractile.models.model import Json

_GLOVES = {"demand": {"type": "gamma", "mean": 300, "sd": 70}, "holding_cost": 0.3, "shortage_cost": 4}
_PAIR = [
    {"sku": "glove-M", **_GLOVES, "on_hand": 80, "error_probability": 0.1},
    {"sku": "glove-L", **_GLOVES, "on_hand": 30, "error_probability": 0.1},
]

EXAMPLES: dict[str, Json] = {
    "What a better supplier is worth": {
        "problem": {"wrong_product": {"products": _PAIR}},
        "axes": [
            {
                "pointers": ["/products/0/error_probability", "/products/1/error_probability"],
                "values": [0, 0.01, 0.02, 0.05, 0.1, 0.15, 0.2],
            }
        ],
        "metrics": ["/orders/0/quantity", "/orders/1/quantity", "/baseline/cost_of_errors"],
    },
    "Which mistakes to correct at which stocks": {
        "problem": {"wrong_product": {"products": _PAIR, "recourse_cost": 250}},
        "axes": [
            {"pointers": ["/products/0/on_hand"], "start": 0, "stop": 400},
            {"pointers": ["/products/1/on_hand"], "start": 0, "stop": 400},
        ],
        "metrics": ["/recourse/pattern"],
    },
    "Cost against the order placed": {
        "problem": {
            "random_yield": {"product": _GLOVES, "yield_factor": {"type": "uniform", "low": 0.7, "high": 1}},
        },
        "axes": [{"pointers": ["/evaluate/0"], "start": 300, "stop": 700}],
        "metrics": ["/expected_cost", "/orders/0/fill_rate"],
    },
}
