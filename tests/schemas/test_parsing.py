"""Bad input names its field and the remedy; harmless variations are accepted."""

import pytest

from fractile.errors import FractileError
from fractile.schemas.parsing import parse, read_json
from fractile.schemas.single_product import NewsvendorRequest
from tests.problems import empirical, normal, uniform

PRODUCT = {"demand": normal(50, 8), "holding_cost": 1, "shortage_cost": 7}


@pytest.mark.parametrize(
    ("terms", "pointer", "remedy"),
    [
        ({"holding_cost": float("nan")}, "holding_cost", "finite number"),
        ({"holding_cost": 1e13}, "holding_cost", "at most 1e+12"),
        ({"holding_cost": True}, "holding_cost", "a number"),
        ({"holding_cost": "1,5"}, "holding_cost", "decimal point"),
        ({"holding_cost": "5%"}, "holding_cost", "fraction"),
        ({"holdingCosts": 1}, "holdingCosts", "Did you mean 'holding_cost'?"),
        ({"shortage_cost": 0}, "shortage_cost", "service_target"),
        ({"salvage_value": 9}, "salvage_value", "at most 8"),
        ({"min_order": 5, "max_order": 4}, "max_order", "at least min_order"),
        ({"demand": {"type": "normal", "mean": 5, "std": 1}}, "demand/std", "Did you mean 'sd'?"),
        ({"demand": {"type": "normall"}}, "demand/type", "Did you mean 'normal'?"),
        ({"demand": {"type": "poisson", "mean": 5, "sd": 1}}, "demand/sd", "Remove 'sd'"),
        ({"demand": {"type": "negative_binomial", "mean": 9, "sd": 2}}, "demand/sd", "at least 3"),
        ({"demand": {"type": "gamma", "mean": 1e-300, "sd": 3}}, "demand/sd", "times the mean"),
        ({"demand": uniform(9, 3)}, "demand/high", "at least low"),
        ({"demand": empirical([1, 2], [1])}, "demand/weights", "one weight for each"),
        ({"demand": normal(-5, 1)}, "demand/mean", "at least 0"),
    ],
)
def test_refusal_names_the_field_and_the_remedy(terms, pointer, remedy):
    with pytest.raises(FractileError) as refusal:
        parse(NewsvendorRequest, {"product": PRODUCT | terms})
    assert refusal.value.errors[0].pointer == f"/product/{pointer}"
    assert remedy in refusal.value.errors[0].detail


def test_percentage_is_refused_with_its_fraction():
    with pytest.raises(FractileError, match=r"For 97\.5%, send 0\.975"):
        parse(NewsvendorRequest, {"product": PRODUCT, "service_target": {"measure": "fill_rate", "level": 97.5}})


def test_mean_that_is_zero_but_for_rounding_is_not_negative():
    request = parse(NewsvendorRequest, {"product": PRODUCT | {"demand": empirical([0.3, -0.1, -0.2])}})
    assert request.product.demand.average() == pytest.approx(0)


def test_null_is_absent_and_numbers_may_be_text():
    loose = {"product": PRODUCT | {"holding_cost": "1.00", "on_hand": None}, "evaluate": None}
    assert parse(NewsvendorRequest, loose) == parse(NewsvendorRequest, {"product": PRODUCT})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_in_the_encodings_of_windows_tools(encoding):
    assert read_json('{"sku": "Käse"}'.encode(encoding)) == {"sku": "Käse"}


@pytest.mark.parametrize("body", [b"", b"{'a': 1}", b"\xff\x00\x01", b"[" * 5000])
def test_broken_json(body):
    with pytest.raises(FractileError) as refusal:
        read_json(body)
    assert (refusal.value.status, refusal.value.code) == (400, "invalid_json")
