"""Linked items: pairs against an enumeration of all orders and all demands, and families of any size."""

import numpy as np
import pytest
from scipy import stats

from tests.order_sheet.plans import codes, plan, table

RATES = {"substitution": ("substitution_rate", 0.8), "wrong_product": ("error_probability", 0.04)}
UNITS = np.arange(36.0)


def drawn(model, rng):
    name, most = RATES[model]
    products = [
        {
            "demand": {"type": "poisson", "mean": rng.uniform(0.3, 9)},
            "on_hand": int(rng.integers(3)),
            "unit_cost": rng.uniform(1, 4),
            "holding_cost": rng.uniform(0.1, 1),
            "shortage_cost": rng.uniform(0, 5),
            "pack_size": int(rng.choice([1, 1, 2, 5])),
            "min_order": int(rng.choice([0, 0, 6])),
            name: rng.uniform(0, most),
        }
        for _ in range(2)
    ]
    targets = [{"measure": str(rng.choice(["fill_rate", "in_stock_probability"])), "level": rng.uniform(0.7, 0.95)}]
    targets.append({**targets[0], "level": 0.9} if rng.random() < 0.5 else None)
    return products, targets[:: rng.choice([1, -1])]


def least_cost(model, products, targets):
    feasible = [UNITS[(UNITS % p["pack_size"] == 0) & ((UNITS == 0) | (p["min_order"] <= UNITS))] for p in products]
    first, second = (grid.reshape(-1, 1, 1) for grid in np.meshgrid(*feasible))
    demands = UNITS[:, None], UNITS[None, :]
    chances = [stats.poisson.pmf(units, p["demand"]["mean"]) for units, p in zip(demands, products, strict=True)]
    a, b = (p.get("error_probability", 0) for p in products)
    outcomes = {(1 - a) * (1 - b): (first, second)}
    if model == "wrong_product":
        none, both = 0 * first, first + second
        outcomes |= {a * (1 - b): (none, both), (1 - a) * b: (both, none), a * b: (second, first)}
    figures = np.zeros((2, 3, first.size))
    for chance, received in outcomes.items():
        spare = [p["on_hand"] + own - units for p, own, units in zip(products, received, demands, strict=True)]
        short, left = [np.maximum(-own, 0) for own in spare], [np.maximum(own, 0) for own in spare]
        moved = [np.minimum(p.get("substitution_rate", 0) * short[i], left[1 - i]) for i, p in enumerate(products)]
        for i, p in enumerate(products):
            unmet, held = short[i] - moved[i], left[i] - moved[1 - i]
            cost = p["unit_cost"] * received[i] + p["shortage_cost"] * unmet + p["holding_cost"] * held
            for row, figure in enumerate((cost, 1 - unmet / p["demand"]["mean"], spare[i] >= 0)):
                figures[i, row] += chance * (figure * chances[0] * chances[1]).sum(axis=(1, 2))
    cost = figures[:, 0].sum(axis=0)
    for own, target in zip(figures, targets, strict=True):
        if target:
            cost[own[1 if target["measure"] == "fill_rate" else 2] < target["level"]] = np.inf
    return cost.min()


def rows_of(model, number, products, targets):
    link = "substitute" if model == "substitution" else "confused_with"
    for side, (product, target) in enumerate(zip(products, targets, strict=True)):
        row = {"sku": f"P{number}-{side}", link: f"P{number}-{1 - side}", **product, "demand_type": "poisson"}
        row["demand_mean"] = row.pop("demand")["mean"]
        target = target or {"level": "", "measure": ""}
        yield row | {"service_level": target["level"], "service_measure": target["measure"]}


@pytest.mark.parametrize("model", RATES)
def test_the_order_is_the_cheapest_that_meets_the_targets(model):
    rng = np.random.default_rng(0)
    pairs = [drawn(model, rng) for _ in range(6)]
    rows = [row for number, pair in enumerate(pairs) for row in rows_of(model, number, *pair)]
    lines = plan(table(rows[0], *(row.values() for row in rows)))["lines"]
    for pair, *both in zip(pairs, lines[::2], lines[1::2], strict=True):
        assert both[0]["model"] == model
        assert sum(line["expected_cost"] for line in both) == pytest.approx(least_cost(model, *pair), rel=1e-6)


def test_a_small_fee_meets_a_target_that_keeping_every_delivery_cannot():
    head = "sku,holding_cost,demand_mean,demand_sd,fill_rate,confused_with,error_probability,recourse_cost\n"
    first, _ = plan(head + "A,1,100,20,0.99,B,0.2,5\nB,1,100,20,0.9,A,0.2,5")["lines"]
    assert first["fill_rate"] == pytest.approx(0.99, abs=1e-4)
    assert first["quantity"] == pytest.approx(first["plain_quantity"], rel=0.01)
    assert first["recourse_rule"].startswith("Send")


def test_substitutes_of_two_families_keep_their_own_orders_and_limit_warnings():
    head = "sku,unit_cost,selling_price,demand_mean,demand_sd,min_order,substitute,substitution_rate\n"
    rows = ["A,4,10,100,20,0,B,0.5\n", "B,4,10,5,4,300,A,0.5\n"]
    lines, mirrored = (plan(head + "".join(own))["lines"] for own in (rows, rows[::-1]))
    assert [line["quantity"] for line in lines] == pytest.approx([line["quantity"] for line in mirrored[::-1]])
    assert (lines[1]["model"], lines[1]["quantity"]) == ("substitution", 0)
    assert "zero_by_order_limit" in codes(lines[1])


@pytest.mark.parametrize("link", ["substitute,substitution_rate", "confused_with,error_probability"])
def test_a_tiny_item_beside_a_huge_one_still_gets_its_own_best_order(link):
    head = f"sku,unit_cost,holding_cost,max_order,demand_mean,demand_sd,in_stock_probability,{link}\n"
    tiny, _ = plan(head + "A,4,0.5,20,0.3,0.1,0.9,B,0\nB,4,0.5,,1000000,300000,0.9,A,0.001")["lines"]
    assert tiny["paired_with"] == "B"
    assert tiny["quantity"] == pytest.approx(tiny["plain_quantity"], rel=0.01)


def test_a_family_past_the_limit_loses_its_weakest_link_and_says_so():
    head = ["sku", "holding_cost", "shortage_cost", "demand_mean", "demand_sd", "confused_with", "error_probability"]
    rows = [[f"P{at}", 1, 4, 50, 9, f"P{at + 1}", 0.01 if at == 7 else 0.05] for at in range(20)]
    lines = plan(table(head, *rows, ["P20", 1, 4, 50, 9, "", ""]))["lines"]
    assert {line["model"] for line in lines} == {"combined"}
    named = {line["sku"]: line["left_out"][0] for line in lines if "errors_left_out" in codes(line)}
    assert {sku: entry["other_sku"] for sku, entry in named.items()} == {"P7": "P8", "P8": "P7"}
    assert "At most 20" in named["P7"]["reason"]


def test_a_linked_item_that_keeps_allows_for_the_yield_of_its_open_orders():
    head = "sku,holding_cost,shortage_cost,demand_mean,demand_sd,lead_time_days,on_hand,on_order,yield_mean,order_cost,"
    rows = "substitute,substitution_rate\nA,1,9,100,0,7,10,40,0.5,3,B,0.1\nB,1,9,50,0,7,0,0,,,,\nC,1,9,50,5,7,0,0,,,A,0"
    first, _, unlinked = plan(head + rows)["lines"]
    assert first["quantity"] == pytest.approx((100 - 10 - 20) / 0.5, rel=1e-4)
    assert ([entry["model"] for entry in first["left_out"]], unlinked["model"]) == (["reorder"], "reorder")
