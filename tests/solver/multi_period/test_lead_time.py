"""Service and profit under a lead time, in the solver's reply and in the simulation."""

import pytest

from fractile.operations.simulate import simulate
from fractile.schemas.parsing import parse
from fractile.schemas.simulate import SimulateRequest
from tests import problems
from tests.problems import codes, constant, quantities, uniform

_TERMS = {"unit_cost": 20, "selling_price": 30, "salvage_value": 20, "holding_cost": 0.1, "shortage_cost": 2}


def simulated(runs, **request):
    return simulate(parse(SimulateRequest, {"problem": {"wrong_product_multi_period": request}, "runs": runs}))


@pytest.mark.parametrize("demand", [{"type": "poisson", "mean": 20}, uniform(0, 30)], ids=lambda own: own["type"])
@pytest.mark.parametrize("fee", [None, 400])
def test_the_fill_rate_counts_only_the_units_newly_short(demand, fee):
    products = [_TERMS | {"demand": demand, "error_probability": a, "on_hand": 30, "max_order": 90} for a in (0.1, 0.2)]
    reply = simulated(100_000, products=products, periods=1, lead_time=5, recourse_cost=fee)
    assert [own["fill_rate"] for own in reply["solution"]["orders"]] == pytest.approx(reply["fill_rates"], abs=0.005)


@pytest.mark.parametrize("lead_time", [0, 4, 8])
def test_every_unit_bought_for_the_lead_time_earns_its_margin(lead_time):
    products = [_TERMS | {"demand": constant(7), "error_probability": 0, "pack_size": 1}] * 2
    reply = simulated(100, products=products, periods=3, lead_time=lead_time)
    margin = 2 * 7 * 10 * (3 + lead_time)
    assert [reply["solution"]["expected_profit"], reply["mean_profit"]] == pytest.approx([margin, margin])


def test_the_lead_time_s_revenue_is_discounted_as_its_purchase_is():
    products = [_TERMS | {"demand": constant(7), "error_probability": 0, "pack_size": 1}] * 2
    reply = simulated(100, products=products, periods=2, lead_time=4, discount=0.95)
    assert [reply["solution"]["expected_profit"], reply["mean_profit"]] == pytest.approx([140 * 5.95] * 2)


@pytest.mark.parametrize(("unmet_demand", "order", "warnings"), [("backorder", 0, ["free_shortage"]), ("lost", 7, [])])
def test_customers_who_wait_for_free_are_warned_of(unmet_demand, order, warnings):
    product = _TERMS | {"demand": constant(7), "error_probability": 0, "pack_size": 1}
    products = [product | {"shortage_cost": 0}, product]
    solution = problems.solve(
        "wrong_product_multi_period", products=products, periods=3, unmet_demand=unmet_demand, discount=0.99
    )
    assert (quantities(solution), codes(solution)) == ([order, 7], warnings)
