import csv
import io
import json

import pytest
from scipy import stats

from fractile import FractileError, LocalClient
from fractile.models.registry import MODELS
from fractile.operations.sweep import points as points_module

PRODUCT = {"demand": {"type": "normal", "mean": 50, "sd": 8}, "holding_cost": 1, "shortage_cost": 9}
SINGLE = {"newsvendor": {"product": PRODUCT}}
PAIR = {"wrong_product": {"products": [{**PRODUCT, "error_probability": 0.1}] * 2}}
local = LocalClient()


def axis(pointer, *values):
    return {"pointers": [pointer], "values": values}


def table(request):
    return list(csv.reader(io.StringIO(local.sweep_file(request, "csv").decode())))


def test_every_combination_is_solved_in_order():
    axes = [axis("/product/shortage_cost", 9, 3), axis("/product/demand/sd", 2, 4, 8)]
    points = local.sweep({"problem": SINGLE, "axes": axes}).points
    assert [point.values for point in points] == [[cost, sd] for cost in (9, 3) for sd in (2, 4, 8)]
    for point in points:
        cost, sd = point.values
        assert point.solution.orders[0].quantity == pytest.approx(stats.norm.ppf(cost / (cost + 1), 50, sd))
        assert [each.value for each in point.metrics] == [
            point.solution.orders[0].quantity,
            point.solution.expected_cost,
        ]


@pytest.mark.parametrize("key", MODELS)
def test_a_point_gets_the_answer_that_it_gets_alone(key):
    request = json.loads(json.dumps(next(iter(MODELS[key].examples.values()))))
    if "periods" in MODELS[key].request.model_fields:
        request["periods"] = 2
    pointer = "/product/on_hand" if "product" in request else "/products/1/on_hand"
    point = local.sweep({"problem": {key: request}, "axes": [axis(pointer, 0, 3)]}).points[1]
    (request.get("product") or request["products"][1])["on_hand"] = 3
    assert point.solution == getattr(local, key)(request)


def test_a_failed_point_leaves_the_others_solved():
    reply = local.sweep({"problem": SINGLE, "axes": [axis("/product/salvage_value", 0, 5, 50, 0.5)]})
    assert (reply.solved, reply.failed) == (2, 2)
    assert [point.solution is None for point in reply.points] == [False, True, True, False]
    assert [point.error.code for point in reply.points[1:3]] == ["unbounded", "invalid_request"]
    assert reply.points[2].error.errors[0].pointer == "/problem/newsvendor/product/salvage_value"


def test_an_axis_may_supply_what_the_problem_cannot_do_without():
    problem = {"newsvendor": {"product": {"demand": PRODUCT["demand"], "holding_cost": 1}}}
    nothing, even = local.sweep({"problem": problem, "axes": [axis("/product/shortage_cost", 0, 1)]}).points
    assert "running out costs nothing" in nothing.error.detail
    assert even.solution.orders[0].quantity == pytest.approx(50)


def test_orders_of_ones_own_are_priced_for_two_products():
    axes = [axis("/evaluate/1", 40), axis("/evaluate/0", 60)]
    (point,) = local.sweep({"problem": PAIR, "axes": axes, "metrics": ["/orders/*/quantity"]}).points
    assert [order.quantity for order in point.solution.orders] == [60, 40]
    assert point.metrics[0].value == 100


def test_long_histories_are_solved_a_few_points_at_a_time(monkeypatch):
    product = {**PRODUCT, "demand": {"type": "empirical", "values": list(range(100))}}
    request = {
        "problem": {"newsvendor": {"product": product}},
        "axes": [axis("/product/holding_cost", 1, -1, *range(2, 7))],
    }
    at_once, sizes, solve_all = local.sweep(request), [], points_module.solve_all
    monkeypatch.setattr(points_module, "_OBSERVATIONS_AT_ONCE", 350)
    monkeypatch.setattr(points_module, "solve_all", lambda requests: sizes.append(len(requests)) or solve_all(requests))
    assert local.sweep(request) == at_once
    assert sizes == [2, 3, 1]


@pytest.mark.parametrize(
    ("problem", "metric", "advice"),
    [
        (PAIR, "/recourse/pattern", "Add a recourse_cost"),
        (PAIR, "/outcomes/7/action", "/action'?"),
        (SINGLE, "/baseline/expected_cost", "Did you mean '/expected_cost'?"),
    ],
)
def test_a_metric_that_no_solution_has_is_refused(problem, metric, advice):
    pointer = "/product/on_hand" if problem is SINGLE else "/products/0/on_hand"
    with pytest.raises(FractileError) as raised:
        local.sweep({"problem": problem, "axes": [axis(pointer, 0)], "metrics": [metric]})
    assert raised.value.errors[0].pointer == "/metrics/0"
    assert advice in raised.value.detail


def test_the_table_has_a_row_for_each_point():
    metrics = ["/recourse/pattern", "/expected_cost"]
    request = {"problem": PAIR, "axes": [axis("/recourse_cost", -1, 1e6)], "metrics": metrics}
    header, failed, solved = table(request)
    assert header == ["/recourse_cost", *metrics, "warnings", "error"]
    assert failed[:4] == ["-1", "", "", ""]
    assert "at least 0" in failed[4]
    assert solved == ["1000000", "none", f"{local.sweep(request).points[1].solution.expected_cost:.12g}", "", ""]


def test_a_callers_text_is_no_formula_in_the_table():
    problem = {"newsvendor": {"product": {**PRODUCT, "sku": "=1+1"}}}
    _, row = table({"problem": problem, "axes": [axis("/product/on_hand", -5)], "metrics": ["/orders/0/sku"]})
    assert row[:2] == ["-5", "'=1+1"]
