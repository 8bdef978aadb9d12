import pytest

from fractile.errors import FractileError
from fractile.limits import Limits
from fractile.schemas.parsing import parse
from fractile.schemas.sweep import Axis, SweepRequest

PRODUCT = {"demand": {"type": "normal", "mean": 50, "sd": 8}, "holding_cost": 1, "shortage_cost": 9}
OBSERVED = {**PRODUCT, "demand": {"type": "empirical", "values": [3, 5, 9]}}
SINGLE = {"random_yield": {"product": PRODUCT, "yield_factor": {"type": "beta", "alpha": 9, "beta": 1}}}
PAIR = {"wrong_product": {"products": [{**PRODUCT, "error_probability": 0.1}, {**OBSERVED, "error_probability": 0}]}}
STOCK = {"pointers": ["/product/on_hand"], "values": [0, 1]}


def over(problem, *pointers, **fields):
    return {"problem": problem, "axes": [{"pointers": list(pointers), "values": [0.25, 0.5]}], **fields}


def refusal(data, limits=Limits()):  # noqa: B008
    with pytest.raises(FractileError) as raised:
        parse(SweepRequest, data, limits)
    return raised.value


@pytest.mark.parametrize(
    ("problem", "pointers"),
    [
        (SINGLE, ["/product/demand/sd", "/product/max_order", "/yield_factor/low", "/evaluate/0"]),
        (PAIR, ["/recourse_cost", "/products/1/demand/values/2", "/evaluate/0", "/evaluate/1"]),
    ],
)
def test_a_pointer_may_name_a_field_that_was_left_out(problem, pointers):
    assert parse(SweepRequest, over(problem, *pointers)).axes[0].pointers == pointers


@pytest.mark.parametrize(
    ("problem", "pointer", "advice"),
    [
        (PAIR, "/products/0/error_probabilty", "'/products/0/error_probability'?"),
        (PAIR, "/products/1/errorProbability", "'/products/1/error_probability'?"),
        (PAIR, "/products/2/on_hand", "/on_hand'?"),
        (PAIR, "/products/-1/on_hand", "'/products/1/on_hand'?"),
        (PAIR, "/products/01/on_hand", "/on_hand'?"),
        (PAIR, "/products/*/on_hand", "'/products/0/on_hand'?"),
        (PAIR, "products[1].on_hand", "'/products/1/on_hand'?"),
        (PAIR, "/wrong_product/recourse_cost", "'/recourse_cost'?"),
        (PAIR, "/problem/wrong_product/products/1/stock", "'/products/1/on_hand'?"),
        (PAIR, "/products/1/demand/values/3", "'/products/1/demand/values/0'?"),
        (PAIR, "/products/1/demand/values/*", "mean '/products/1/demand/values/"),
        (PAIR, "/products/0/sku", "only numbers can vary"),
        (PAIR, "/evaluate/0", "Add evaluate"),
        (SINGLE, "/evaluate/1", "'/evaluate/0'?"),
        (SINGLE, "/evaluate", "'/evaluate/0'?"),
        (SINGLE, "/products/0/on_hand", "'/product/on_hand'?"),
        (SINGLE, "/product/demand/sigma", "'/product/demand/sd'?"),
        (SINGLE, "/product/demand", "'/product/demand/mean'?"),
        (SINGLE, "/product/demand/mode", "not a number that this problem has"),
        (SINGLE, "/product/on_hand/0", "'/product/on_hand'?"),
        (SINGLE, "/yield_offset/sd", "no /yield_offset. Add it"),
        (SINGLE, "/service_target/level", "no /service_target. Add it"),
        (SINGLE, "", "Did you mean '/"),
        (SINGLE, "/", "Did you mean '/"),
    ],
)
def test_a_bad_pointer_gets_the_nearest_good_one(problem, pointer, advice):
    (error,) = refusal(over(problem, pointer)).errors
    assert error.pointer == "/axes/0/pointers/0"
    assert advice in error.detail


@pytest.mark.parametrize(
    ("metric", "good"),
    [
        ("/expected_costs", "/expected_cost"),
        ("expected_profit", "/expected_profit"),
        ("/solution/expected_cost", "/expected_cost"),
        ("/recourse/patern", "/recourse/pattern"),
        ("/recourse", "/recourse/threshold"),
        ("/saving", "/baseline/saving"),
        ("/orders/1/quantty", "/orders/1/quantity"),
        ("/orders/quantity", "/orders/0/quantity"),
        ("/orders/2/quantity", "/orders/1/quantity"),
        ("/orders/*/fill_rate", "/orders/0/fill_rate"),
        ("/outcomes/*/probability", "/outcomes/0/probability"),
    ],
)
def test_a_bad_metric_gets_the_nearest_good_one(metric, good):
    (error,) = refusal(over(PAIR, "/recourse_cost", metrics=["/expected_cost", metric])).errors
    assert error.pointer == "/metrics/1"
    assert error.detail.endswith(f"Did you mean '{good}'?")


@pytest.mark.parametrize(
    ("fields", "pointer"),
    [
        ({"axes": []}, "/axes"),
        ({"axes": [STOCK] * 3}, "/axes"),
        ({"axes": [STOCK] * 2}, "/axes/1/pointers/0"),
        ({"axes": [{"pointers": STOCK["pointers"]}]}, "/axes/0/values"),
        ({"axes": [{"pointers": STOCK["pointers"], "start": 1}]}, "/axes/0/stop"),
        ({"axes": [{**STOCK, "count": 5}]}, "/axes/0/count"),
        ({"axes": [STOCK], "chart": "map"}, "/chart"),
        ({"axes": [STOCK, {"pointers": ["/product/min_order"], "start": 0, "stop": 1}], "chart": "lines"}, "/axes/1"),
    ],
)
def test_malformed_axes_are_refused(fields, pointer):
    assert refusal({"problem": SINGLE, **fields}).errors[0].pointer == pointer


@pytest.mark.parametrize(
    "axes",
    [
        [{**STOCK, "values": [1] * 6}],
        [{"pointers": STOCK["pointers"], "start": 0, "stop": 1, "count": 10**12}],
        [STOCK, {"pointers": ["/product/min_order"], "values": [1, 2, 3]}],
    ],
)
def test_too_many_points_are_refused(axes):
    assert refusal({"problem": SINGLE, "axes": axes}, Limits(max_sweep_points=5)).code == "limit_exceeded"


def test_a_fault_that_no_axis_mends_is_reported_as_the_problems_own():
    problem = {"newsvendor": {"product": {**PRODUCT, "holding_cost": -1}}}
    (error,) = refusal(over(problem, "/product/on_hand")).errors
    assert error.pointer == "/problem/newsvendor/product/holding_cost"


def test_a_range_gives_the_values_that_a_person_would_type():
    assert Axis(pointers=["/x"], start=-0.3, stop=0.3, count=7).grid == [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]
    assert Axis(pointers=["/x"], start=20, stop=0).grid == list(range(20, -1, -1))
