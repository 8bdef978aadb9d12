import numpy as np
import pytest

from fractile.errors import FractileError
from fractile.models import estimate
from fractile.models.solve import solve_one
from fractile.schemas.estimate import (
    CountHistory,
    DeliveryHistory,
    DemandEstimate,
    DemandHistory,
    RecordEstimate,
    YieldHistory,
)
from fractile.schemas.parsing import parse
from fractile.schemas.single_product import RandomYieldRequest


def mix_ups(*lines):
    body = {"lines": [{"ordered_sku": ordered, "received_sku": received} for ordered, received in lines]}
    reply = estimate.estimate_wrong_product(parse(DeliveryHistory, body))
    rates = {pair["ordered_sku"] + pair["received_sku"]: pair["error_probability"] for pair in reply["pairs"]}
    return rates, {warning["code"] for warning in reply["warnings"]}


def test_estimates_paste_into_a_model():
    demand = estimate.estimate_demand(parse(DemandHistory, {"values": [90] * 6}))
    receipts = [{"ordered": 50, "received": 50, "rejected": 5}, {"ordered": 20, "received": 18}, {"ordered": 70}]
    arrival = estimate.estimate_yield(parse(YieldHistory, {"receipts": receipts}))
    product = {"demand": demand["demand"], "holding_cost": 1, "shortage_cost": 4}
    solution = solve_one(parse(RandomYieldRequest, {"product": product, "yield_factor": arrival["yield_factor"]}))
    assert solution["orders"][0]["quantity"] == pytest.approx(100)
    assert arrival["observations"] == 2
    assert "lines_left_out" in [warning["code"] for warning in arrival["warnings"]]


def test_each_direction_of_a_pair_has_its_own_rate():
    rates, codes = mix_ups(*["AA"] * 8, "AB", *["BB"] * 4, "CC", "AD")
    assert rates == pytest.approx({"AB": 1.5 / 11, "AD": 1.5 / 11, "BA": 0.5 / 5})
    assert codes == {"few_observations", "never_ordered", "no_mix_ups"}


def test_two_products_that_were_never_confused_still_have_rates():
    assert mix_ups("AA", "AA", "AA", "BB") == ({"AB": 0.125, "BA": 0.25}, {"few_observations"})


def test_only_open_lines_are_no_evidence():
    with pytest.raises(FractileError) as refusal:
        estimate.estimate_yield(parse(YieldHistory, {"receipts": [{"ordered": 5}]}))
    assert (refusal.value.code, refusal.value.errors[0].pointer) == ("no_evidence", "/receipts")


def test_extreme_histories_give_a_valid_distribution_or_a_refusal():
    rng, numbers = np.random.default_rng(0), [0, 0, 1, 2, 5, 100, 0.5, 1e-300, 1e-9, 1e7, 1e12, 99.9999999]
    outcomes = set()
    for _ in range(400):
        values = rng.choice(rng.choice(numbers, rng.integers(1, 5)), rng.choice([1, 2, 6, 40])).tolist()
        flags = (rng.random(len(values)) < rng.choice([0, 0.3, 0.9])).tolist()
        sales = {"values": values, "stocked_out": flags, "cover_periods": float(rng.choice([1, 7, 0.001, 2.5, 1e5]))}
        counts = {"counts": [{"recorded": value, "counted": float(rng.choice(numbers))} for value in values]}
        try:
            outcomes.add(DemandEstimate(**estimate.estimate_demand(parse(DemandHistory, sales))).demand.type)
            RecordEstimate(**estimate.estimate_record_inaccuracy(parse(CountHistory, counts)))
        except FractileError as error:
            outcomes.add(error.code)
    assert outcomes >= {"gamma", "poisson", "empirical", "constant", "no_evidence", "limit_exceeded"}
    assert "invalid_request" not in outcomes
