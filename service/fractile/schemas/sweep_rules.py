"""Checks a sweep's pointers before anything is solved, and suggests the nearest good one."""

from collections.abc import Sequence

from fractile.schemas.base import refuse
from fractile.schemas.model_request import ModelRequest
from fractile.schemas.pointers import EVERY, is_position, leaves, nearest, numbers_in, read, shape_of, steps_of
from fractile.schemas.solution import Solution

METRICS = dict(leaves(Solution))
_BY_PRODUCT = ("orders", "quantities", "fill_rates", "received_quantities", "order_up_to")
_NOT_ADDITIVE = ("fill_rate", "fill_rates", "in_stock_probability", "sku")


def check_inputs(request: ModelRequest, axes: Sequence[Sequence[str]]) -> None:
    """Every pointer must lead to a number of the model's request, and no two to the same one."""
    known, seen = list(numbers_in(request)), set()
    quantities = []
    if "evaluate" in type(request).model_fields and read(request, ["evaluate"]) is None:
        quantities = [f"/evaluate/{position}" for position in range(len(request.products))]
    known += quantities
    everywhere = {pointer for pointers in axes for pointer in pointers}
    for axis, pointers in enumerate(axes):
        for position, pointer in enumerate(pointers):
            field = f"axes/{axis}/pointers/{position}"
            if not _is_input(request, pointer, known):
                raise refuse(field, _input_remedy(request, pointer, known))
            if pointer in seen:
                raise refuse(field, f"Remove '{pointer}', which this sweep already varies.")
            if pointer in quantities and not everywhere.issuperset(quantities):
                raise refuse(field, "Add evaluate to the problem, to state the quantity that does not vary.")
            seen.add(pointer)


def check_metrics(request: ModelRequest, metrics: Sequence[str]) -> None:
    """Every pointer must lead to one number or label of a Solution."""
    for position, pointer in enumerate(metrics):
        remedy = _metric_remedy(pointer, len(request.products))
        if remedy:
            raise refuse(f"metrics/{position}", remedy)


def _is_input(request: ModelRequest, pointer: str, known: list[str]) -> bool:
    parent, _, last = pointer.rpartition("/")
    if is_position(last) and f"{parent}/{EVERY}" in known:
        return read(request, steps_of(pointer)) is not None
    return last != EVERY and pointer in known


def _input_remedy(request: ModelRequest, pointer: str, known: list[str]) -> str:
    steps, shape, possible = steps_of(pointer), shape_of(pointer), dict(leaves(type(request)))
    whole = any(each.startswith(f"{shape}/") for each in possible)
    if not whole and (shape not in possible or EVERY in steps):
        fault = "is not a field of this model's request"
    elif not whole and possible[shape] not in (int, float):
        fault = "is text, and only numbers can vary"
    else:
        fault = "is not a single number" if whole else "is not a number that this problem has"
        held = next(depth for depth in range(len(steps), -1, -1) if read(request, steps[:depth]) is not None)
        if held < len(steps) - (not whole) and not is_position(steps[held]) and steps[held] != "evaluate":
            missing = "/".join(["", *steps[: held + 1]])
            return f"The problem has no {missing}. Add it to the problem, and point to a number inside it."
    good = nearest(pointer, known)
    if not _is_input(request, good, known):
        good = f"{good.rpartition('/')[0]}/0"
    return f"'{pointer}' {fault}. Did you mean '{good}'?"


def _metric_remedy(pointer: str, products: int) -> str | None:
    shape, steps = shape_of(pointer), steps_of(pointer)
    if shape not in METRICS:
        whole = any(each.startswith(f"{shape}/") for each in METRICS)
        fault = "is not a single number or label" if whole else "is not a field of a solution"
        return f"'{pointer}' {fault}. Did you mean '{nearest(pointer, METRICS)}'?"
    for depth, step in enumerate(steps[1:], 1):
        by_product = steps[depth - 1] in _BY_PRODUCT
        if step == EVERY and (not by_product or set(steps) & set(_NOT_ADDITIVE)):
            fault, position = "adds up what has no total", 0
        elif by_product and is_position(step) and int(step) >= products:
            fault, position = "is past the last product, and positions count from 0", products - 1
        else:
            continue
        return f"'{pointer}' {fault}. Did you mean '/{'/'.join([*steps[:depth], str(position), *steps[depth + 1 :]])}'?"
    return None
