"""Requests whose answers come from an independent solver."""

import json
from pathlib import Path

import pytest

from fractile.models import dock
from fractile.models.registry import MODELS
from fractile.models.solve import solve_one
from fractile.schemas.parsing import parse
from fractile.schemas.solution import Solution
from fractile.schemas.wrong_product import RecourseRequest

CASES = [
    pytest.param(case, id=f"{file.stem}: {case['name']}")
    for file in sorted((Path(__file__).parents[1] / "cases").glob("*.json"))
    for case in json.loads(file.read_text())
]


def answer(route, request):
    if route == "/v1/wrong-product/recourse":
        return dock.decide(parse(RecourseRequest, request))
    (model,) = (model for model in MODELS.values() if model.path == route)
    solution = solve_one(parse(model.request, request))
    assert Solution.model_validate(solution).model_dump(exclude_none=True) == solution
    assert sum(solution["cost_breakdown"].values()) == pytest.approx(solution["expected_cost"], rel=1e-9, abs=1e-9)
    return solution


@pytest.mark.parametrize("case", CASES)
def test_reference_case(case):
    reply = answer(case["route"], case["request"])
    for pointer, expected in case["expect"].items():
        found = reply
        for step in pointer.split("/")[1:]:
            found = found[int(step) if isinstance(found, list) else step]
        if isinstance(expected, list):
            assert found == pytest.approx(expected[0], abs=expected[1] + 1e-9), pointer
        else:
            assert found == expected, pointer
