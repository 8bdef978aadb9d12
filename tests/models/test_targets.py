"""Service targets: the cheapest feasible order that reaches the level."""

import numpy as np
import pytest
from scipy import stats

from fractile.errors import FractileError
from fractile.models.registry import MODELS
from fractile.models.solve import solve_all
from fractile.schemas.parsing import parse
from tests import problems, reference
from tests.problems import codes, constant, empirical, normal, quantities, solve, uniform


def aim(model, demand, measure, level, terms=None, **errors):
    product = {"demand": demand, "holding_cost": 1} | (terms or {})
    return solve(model, product=product, service_target={"measure": measure, "level": level}, **errors)


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize("model", ["newsvendor", "random_yield", "record_inaccuracy"])
def test_no_cheaper_order_reaches_the_level(model, seed):
    rng = np.random.default_rng(seed + 100)
    request = problems.request(rng, model)
    measure, level = ("fill_rate", "in_stock_probability")[seed % 2], float(rng.choice([0.6, 0.9, 0.99]))
    request["product"] |= {"shortage_cost": 0, "salvage_value": 0} if seed % 4 < 2 else {}
    offset = request.get("yield_offset") or request.get("physical_offset")
    grid = reference.feasible_orders(request["product"], 400, 50, abs(np.dot(*reference.atoms(offset, 999, 0))) + 1e-6)
    variants = [{"evaluate": [order]} for order in grid[:: grid.size // 50 + 1].tolist()]
    variants.append({"service_target": {"measure": measure, "level": level}})
    *priced, answer = solve_all([parse(MODELS[model].request, request | variant) for variant in variants])
    reaching = [each["expected_cost"] for each in priced if each["orders"][0][measure] >= level]
    if isinstance(answer, FractileError):
        assert (answer.code, reaching) == ("target_out_of_reach", [])
    else:
        assert answer["orders"][0][measure] >= level - 1e-12
        assert answer["expected_cost"] <= min(reaching, default=np.inf) + 1e-7


def test_in_stock_target_is_a_quantile():
    assert quantities(aim("newsvendor", normal(50, 8), "in_stock_probability", 0.975)) == pytest.approx(
        [stats.norm(50, 8).ppf(0.975)], rel=1e-10
    )
    assert quantities(aim("newsvendor", empirical(range(1, 21)), "in_stock_probability", 0.95)) == [19]
    assert quantities(aim("newsvendor", empirical(range(1, 21)), "in_stock_probability", 0.95, {"max_order": 19})) == [
        19
    ]


@pytest.mark.parametrize("measure", ["fill_rate", "in_stock_probability"])
def test_certainty_needs_bounded_supports(measure):
    assert quantities(aim("random_yield", uniform(10, 40), measure, 1, yield_factor=uniform(0.8, 1))) == [50]
    with pytest.raises(FractileError, match=r"0\.999999"):
        aim("newsvendor", normal(50, 8), measure, 1)


def test_target_out_of_reach_states_the_best_level():
    with pytest.raises(FractileError, match=r"best fill_rate within reach is 0\.9\.") as refusal:
        aim("random_yield", constant(50), "fill_rate", 0.95, yield_factor=empirical([0, 1], [1, 9]))
    assert refusal.value.errors[0].pointer == "/service_target/level"
    with pytest.raises(FractileError, match=r"is 0\.48\. Lower the level, or raise max_order"):
        aim("newsvendor", uniform(0, 100), "in_stock_probability", 0.9, {"max_order": 50, "pack_size": 12})


def test_level_that_peaks_and_falls_again():
    """A factor that can be negative makes very large orders serve less."""
    factor = normal(1, 0.45)
    with pytest.raises(FractileError) as refusal:
        aim("random_yield", constant(100), "fill_rate", 0.999, yield_factor=factor)
    best = float(refusal.value.detail.split("within reach is ")[1].split(". ")[0])
    assert aim("random_yield", constant(100), "fill_rate", best, yield_factor=factor)["orders"][0]["fill_rate"] >= best
    with pytest.raises(FractileError):
        aim("random_yield", constant(100), "fill_rate", best + 2e-6, yield_factor=factor)


def test_plain_order_misses_the_target_and_so_saves_money():
    solution = aim("random_yield", normal(200, 40), "fill_rate", 0.97, {"unit_cost": 2}, yield_factor=uniform(0.7, 1))
    baseline = solution["baseline"]
    assert "would miss the service target" in solution["explanation"]
    assert baseline["fill_rates"][0] < 0.97
    assert baseline["saving"] < 0


def test_baseline_is_left_out_when_only_a_surplus_reaches_the_target():
    solution = aim("random_yield", constant(100), "fill_rate", 0.99, {"max_order": 90}, yield_factor=constant(1.2))
    assert ("baseline" not in solution, codes(solution)) == (True, ["fractional_order", "no_baseline"])


@pytest.mark.parametrize("measure", ["fill_rate", "in_stock_probability"])
@pytest.mark.parametrize("terms", [{}, {"max_order": 1000}])
def test_ceiling_set_by_missed_deliveries_is_reached_only_by_bounded_demand(measure, terms):
    misses = {"yield_factor": empirical([0, 1], [5, 95])}
    assert quantities(aim("random_yield", uniform(50, 150), measure, 0.95, terms, **misses)) == pytest.approx(
        [150], abs=1e-4
    )
    for level in (0.95, 0.96):
        with pytest.raises(FractileError, match=r"within reach is 0\.949999\. Lower the level\.$"):
            aim("random_yield", {"type": "gamma", "mean": 100, "sd": 20}, measure, level, terms, **misses)


def test_order_that_only_draws_an_offset_needs_a_minimum():
    def order(**limit):
        terms = {"on_hand": 9, "unit_cost": 1} | limit
        return quantities(
            aim("random_yield", constant(10), "in_stock_probability", 0.3, terms, yield_offset=normal(0, 5))
        )

    assert order(pack_size=1) == [1]
    with pytest.raises(FractileError, match="min_order or a pack_size"):
        order()
