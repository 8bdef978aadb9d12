"""Example requests for the four estimates."""


def _pairs(names: tuple[str, str], *rows: tuple[object, object]) -> list[dict[str, object]]:
    return [dict(zip(names, row, strict=True)) for row in rows]


DEMAND = {
    "Daily sales, for a week's order": {
        "values": [41, 37, 52, 44, 39, 58, 47, 35, 43, 49, 40, 55, 46, 38, 51, 42, 45, 36, 53, 48, 44, 39, 50, 43],
        "cover_periods": 6,
    },
    "A slow mover": {"values": [0, 0, 1, 0, 0, 0, 3, 0, 0, 1, 0, 0, 0, 0, 2, 0, 0, 0, 4, 0], "cover_periods": 4},
    "Weeks that sold out": {
        "values": [84, 100, 91, 100, 77, 95, 100, 88, 72, 100, 93, 86],
        "stocked_out": [False, True, False, True, False, False, True, False, False, True, False, False],
    },
}
_RECEIPT, _COUNT, _LINE = ("ordered", "received"), ("recorded", "counted"), ("ordered_sku", "received_sku")
YIELD = {
    "Mostly right, once nothing": {
        "receipts": _pairs(_RECEIPT, (200, 200), (150, 150), (400, 360), (200, 200), (100, 0), (300, 306), (250, 250))
    },
}
RECORD_INACCURACY = {
    "A shelf that loses a few percent": {
        "counts": _pairs(_COUNT, (120, 116), (80, 80), (310, 295), (45, 45), (200, 193), (150, 151), (260, 247))
    },
}
WRONG_PRODUCT = {
    "Two bolts that look alike": {
        "lines": _pairs(_LINE, *[("M8-30", "M8-30")] * 7, ("M8-30", "M8-35"), *[("M8-35", "M8-35")] * 6)
    },
}
