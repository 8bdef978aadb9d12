"""Batches: order, isolation of bad items, and the same answer as alone."""

import json

import numpy as np
import pytest

from fractile.errors import FractileError
from fractile.limits import Limits
from fractile.models import newsvendor
from fractile.operations import batch
from fractile.operations.table import OPERATIONS
from fractile.schemas.batch import BatchReply
from tests import problems
from tests.problems import normal, solve

GOOD = {"product": {"demand": normal(50, 8), "holding_cost": 1, "shortage_cost": 7}}


def changed(**terms):
    return {"newsvendor": {"product": GOOD["product"] | terms}}


def reply_to(items, split=0):
    reply = json.loads(batch.join([batch.solve_items(items[:split]), batch.solve_items(items[split:], split)]))
    BatchReply.model_validate(reply)
    return reply


def test_item_gets_the_same_answer_alone_as_in_a_batch():
    rng, drawn = np.random.default_rng(5), []
    for model in problems.SINGLE_PERIOD * 3:
        request = problems.request(rng, model)
        # The same families under other costs, so that they are solved as one array.
        for _ in range(4):
            request = json.loads(json.dumps(request))
            for product in request.get("products") or [request["product"]]:
                product |= problems.plain({k: v for k, v in problems.product(rng).items() if k != "demand"})
                product |= {"salvage_value": 0, "max_order": product.get("min_order", 0) + 90}
            drawn.append((model, request))
    drawn = [drawn[index] for index in rng.permutation(len(drawn))]
    reply = reply_to([{"problem": {model: request}} for model, request in drawn], split=7)
    assert [result["id"] for result in reply["results"]] == [str(index) for index in range(len(drawn))]
    assert [result["solution"] for result in reply["results"]] == [solve(model, **request) for model, request in drawn]


def test_bad_items_fail_alone():
    items = [
        {"id": "a", "problem": changed(demand=normal(50, -1))},
        {"id": 17, "problem": {"newsvendor": GOOD}},
        {"id": "c", "problem": changed(holding_cost=0)},
        "not an item",
        {"id": "e", "problem": {"newsvendor": GOOD, "random_yield": GOOD}},
    ]
    reply = reply_to(items, split=2)
    assert (reply["solved"], reply["failed"]) == (1, 4)
    assert [result["id"] for result in reply["results"]] == ["a", "17", "c", "3", "e"]
    assert reply["results"][1]["solution"] == solve("newsvendor", **GOOD)
    assert [reply["results"][index]["error"]["errors"][0]["pointer"] for index in (0, 2, 3)] == [
        "/items/0/problem/newsvendor/product/demand/sd",
        "/items/2/problem/newsvendor/product/holding_cost",
        "/items/3",
    ]


def test_breakdown_in_the_solver_costs_only_its_own_item(monkeypatch):
    build = newsvendor.problem_of

    def fragile(requests):
        if any(request.product.on_hand == 13 for request in requests):
            raise OverflowError
        return build(requests)

    monkeypatch.setattr(newsvendor, "problem_of", fragile)
    results = reply_to([{"problem": changed(on_hand=stock)} for stock in range(11, 16)])["results"]
    assert [result.get("error", {}).get("code") for result in results] == [None, None, "not_solvable", None, None]


def test_empty_and_oversized_batches():
    assert reply_to([]) == {"solved": 0, "failed": 0, "results": []}
    with pytest.raises(FractileError, match="max_batch_items"):
        OPERATIONS["/v1/batch"].parse({"items": [{}] * 3}, Limits(max_batch_items=2))
