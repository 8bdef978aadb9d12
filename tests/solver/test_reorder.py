"""The reorder model against the literature, closed forms and brute force."""

import itertools
import math
from random import Random

import numpy as np
import pytest
from scipy import stats

from fractile.models.reorder import solve_with_curves
from fractile.schemas.parsing import parse
from fractile.schemas.reorder import ReorderRequest
from tests.problems import solve

# Zheng and Federgruen (1991), table 1: Poisson demand, holding 1, shortage 9, 64 an order. Mean, s, S and cost.
ZHENG_FEDERGRUEN = [
    (10, 6, 40, 35.022), (15, 10, 49, 42.698), (20, 14, 62, 49.173), (21, 15, 65, 50.406), (22, 16, 68, 51.632),
    (23, 17, 52, 52.757), (24, 18, 54, 53.518), (25, 19, 56, 54.262), (30, 23, 66, 57.819), (35, 28, 77, 61.215),
    (40, 33, 87, 64.512), (45, 37, 97, 67.776), (50, 42, 108, 70.975), (51, 43, 110, 71.611), (52, 44, 112, 72.246),
    (55, 47, 118, 74.149), (59, 51, 126, 76.679), (60, 52, 129, 77.306), (61, 52, 131, 77.929), (63, 54, 73, 78.287),
    (64, 55, 74, 78.402), (65, 56, 75, 78.518), (70, 62, 81, 79.037), (75, 67, 86, 79.554),
]  # fmt: skip


@pytest.mark.parametrize(("mean", "low", "high", "cost"), ZHENG_FEDERGRUEN)
def test_zheng_and_federgruen(mean, low, high, cost):
    product = {"demand": {"type": "poisson", "mean": mean}, "holding_cost": 1, "shortage_cost": 9, "pack_size": 1}
    solution = solve("reorder", product=product, order_cost=64)
    policy = solution["policy"]
    assert (policy["reorder_point"], policy["order_up_to"], solution["orders"][0]["quantity"]) == (low, high, high)
    assert solution["status"] == "optimal"
    assert solution["expected_cost"] == policy["min_max_cost"] == pytest.approx(cost, abs=5e-4)


def atoms(stated, default):
    if stated is None:
        return [(default, 1.0)]
    return [(v, w / sum(stated["weights"])) for v, w in zip(stated["values"], stated["weights"], strict=True)]


def added(laws):
    total = {0: 1.0}
    for law in laws:
        before, total = total, {}
        for (a, p), (b, q) in itertools.product(before.items(), law):
            total[a + b] = total.get(a + b, 0) + p * q
    return np.array(list(total.items())).T


class BruteForce:
    """The model as it is defined, with every event listed, for requests whose positions are whole numbers."""

    def __init__(self, request):
        self.request, self.product = request, request["product"]
        self.lost, self.lead_time = request["unmet_demand"] == "lost", request["lead_time"]
        self.demand, self.factor = atoms(self.product["demand"], 0), atoms(request.get("yield_factor"), 1)
        self.mean, self.mean_factor = (sum(v * p for v, p in law) for law in (self.demand, self.factor))
        self.positions = np.arange(0 if self.lost else -70, 71)
        pack, high = self.product["pack_size"], self.product.get("max_order", 100)
        self.orders = np.array([0, *(q for q in range(pack, high + 1, pack) if q >= self.product["min_order"])])
        self.offset = atoms(request.get("stock_offset"), 0)
        self.excess = -sum(v * p for v, p in self.offset)
        # Shaped (position, order), and for the moves (position, order, position).
        self.cost, self.unserved, self.moves = self._period([self.mean / self.mean_factor] * self.lead_time)
        self.relative = np.zeros(self.positions.size)
        choice = np.where(self.positions < 5, np.abs(self.orders - 8).argmin(), 0)
        for _ in range(60):
            self.relative = self.evaluate(choice)[1]
            self.values = self.cost + self.moves @ self.relative
            choice, before = (self.values <= self.values.min(axis=1, keepdims=True) + 1e-7).argmax(axis=1), choice
            if (choice == before).all():
                break
        self.choice = choice

    def _period(self, open_orders):
        product, x = self.product, self.positions[:, None]
        doubts = [[(order * (self.mean_factor - g), p) for g, p in self.factor] for order in open_orders]
        eaten, chance = added(
            [self.demand] * self.lead_time + doubts + [[(-self.excess - v, p) for v, p in self.offset]]
        )
        before = np.maximum(x - eaten, 0) if self.lost else x - eaten
        cost, unserved = np.zeros((2, x.size, self.orders.size))
        moves = np.zeros((x.size, self.orders.size, x.size))
        for (g, p), (d, q) in itertools.product(self.factor, self.demand):
            received = g * self.orders
            s = before[:, None] + received[:, None]
            penalty = product["shortage_cost"] + self.lost * product["selling_price"]
            cost += p * q * (product["holding_cost"] * np.maximum(s - d, 0) + penalty * np.maximum(d - s, 0)) @ chance
            unserved += p * q * np.maximum(d - np.maximum(s, 0), 0) @ chance
            following = np.maximum(x - d, 0) + received if self.lost and self.lead_time else x + received - d
            index = np.clip(following - x[0], 0, x.size - 1).astype(int)
            moves[np.arange(x.size)[:, None], np.arange(self.orders.size), index] += p * q
        paid = 1 if self.request["pay_for"] == "ordered" else self.mean_factor
        cost += self.request["order_cost"] * (self.orders > 0) + product["unit_cost"] * paid * self.orders
        if self.lost:
            cost += (
                product["unit_cost"] * paid / self.mean_factor * (self.mean - unserved - self.mean_factor * self.orders)
            )
        return cost, unserved, moves

    def evaluate(self, choice):
        """The long-run cost, the relative values and the fill rate."""
        rows = np.arange(self.positions.size)
        system = np.eye(rows.size) - (1 - 1e-12) * self.moves[rows, choice]
        system[:, -self.positions[0]] += 1
        solved = np.linalg.solve(system, np.array([self.cost[rows, choice], self.unserved[rows, choice]]).T)
        cost, unserved = solved[-self.positions[0]]
        return cost, solved[:, 0], 1 - unserved / self.mean

    def min_max(self, low, high):
        wanted = np.minimum(np.searchsorted(self.orders, np.maximum(high - self.positions, 1)), self.orders.size - 1)
        return self.evaluate(np.where(self.positions <= low, wanted, 0))[0]

    def today(self):
        """Today's cost plus the relative value, for each order."""
        open_orders = self.request["open_orders"]
        position = round(self.product["on_hand"] - self.excess + self.mean_factor * sum(open_orders))
        cost, _, moves = self._period(open_orders)
        return (cost + moves @ self.relative)[position - self.positions[0]]


def drawn(seed):
    random = Random(seed)
    lost, lead_time = random.random() < 0.5, random.choice([0, 1, 2])
    demand = {
        "type": "empirical",
        "values": [0, 1, *random.sample(range(2, 8), 2)],
        "weights": random.choices(range(1, 9), k=4),
    }
    product = {
        "demand": demand,
        "on_hand": random.randint(2, 9) if lost else random.randint(-12, 9),
        "holding_cost": random.uniform(0.5, 2),
        "shortage_cost": random.uniform(3, 30),
        "unit_cost": random.choice([0, 2]),
        "selling_price": 4 * lost,
        "pack_size": random.choice([1, 1, 2, 3]),
        "min_order": random.choice([0, 0, 7]),
    } | random.choice([{}, {}, {"max_order": 12}])
    request = {
        "product": product,
        "lead_time": lead_time,
        "open_orders": [random.randint(1, 5) for _ in range(random.randint(0, lead_time))],
        "order_cost": random.choice([0, random.uniform(2, 40)]),
        "unmet_demand": "lost" if lost else "backorder",
        "pay_for": random.choice(["received", "ordered"]),
    }
    if random.random() < 0.4:
        request["stock_offset"] = {"type": "empirical", "values": [0, -4], "weights": [3, 1]}
    if not lead_time and random.random() < 0.7:
        request["yield_factor"] = {"type": "empirical", "values": [1, 0.5, 0], "weights": [16, 2, 1]}
        product["pack_size"] = 2
    return request


@pytest.mark.parametrize("seed", range(40))
def test_the_order_the_levels_and_the_baseline_agree_with_brute_force(seed):
    request = drawn(seed)
    ((solution, curve),) = solve_with_curves([parse(ReorderRequest, request)])
    brute, policy = BruteForce(request), solution["policy"]
    cost, _, fill_rate = brute.evaluate(brute.choice)
    assert solution["status"] == "optimal"
    assert (solution["expected_cost"], policy["fill_rate"]) == pytest.approx((cost, fill_rate), rel=1e-6)
    if not brute.choice[0]:
        assert "reorder_point" not in policy
        return
    today = brute.today()
    best = int((today <= today.min() + 1e-7).argmax())
    assert curve.quantity.tolist() == brute.orders[: best + 1].tolist()
    assert curve.extra_cost == pytest.approx(today[: best + 1] - today[best], rel=1e-4, abs=1e-5)
    assert solution["orders"][0]["quantity"] == brute.orders[best]
    low = brute.positions[brute.choice > 0].max()
    costs = np.array([brute.min_max(low, high) for high in range(low + 1, low + 35)])
    assert (policy["reorder_point"], policy["min_max_cost"]) == pytest.approx(
        (low + brute.excess, costs.min()), rel=1e-6
    )
    assert costs[round(policy["order_up_to"] - brute.excess) - low - 1] == pytest.approx(costs.min(), rel=1e-6)

    plain = BruteForce({name: value for name, value in request.items() if name not in ("stock_offset", "yield_factor")})
    recorded = np.minimum(np.arange(brute.positions.size) + round(brute.excess), brute.positions.size - 1)
    expected = plain.evaluate(plain.choice)[0], brute.evaluate(plain.choice[recorded])[0]
    assert (solution["baseline"]["classical_cost"], solution["baseline"]["expected_cost"]) == pytest.approx(
        expected, rel=1e-5
    )
    assert solution["baseline"]["quantities"] == [plain.orders[(plain.today() <= plain.today().min() + 1e-7).argmax()]]


@pytest.mark.parametrize("seed", range(100, 112))
def test_a_target_raises_the_shortage_cost_by_the_least_that_reaches_it(seed):
    request = drawn(seed)
    request["product"]["shortage_cost"] = 0.1
    policy = solve("reorder", **request, service_target={"measure": "fill_rate", "level": 0.97})["policy"]
    levels = []
    for factor in (1 - 1e-4, 1 + 1e-5):
        raised = request["product"] | {"shortage_cost": policy["implied_shortage_cost"] * factor}
        brute = BruteForce(request | {"product": raised})
        levels.append(brute.evaluate(brute.choice)[2])
    assert levels[0] < 0.97 <= levels[1] == pytest.approx(policy["fill_rate"], abs=1e-6)


@pytest.mark.parametrize(("mean", "spread", "lead_time"), [(0.4, 1.5, 1), (30, 0.3, 0), (900, 1, 6), (1e5, 0.1, 3)])
@pytest.mark.parametrize("packs", [{}, {"pack_size": 1e-3}])
def test_a_base_stock_is_a_quantile_of_the_demand_until_the_next_delivery(mean, spread, lead_time, packs):
    shape, scale = (lead_time + 1) / spread**2, mean * spread**2
    level = stats.gamma.ppf(0.95, shape, scale=scale)
    short = shape * scale * stats.gamma.sf(level, shape + 1, scale=scale) - level * 0.05
    product = {"demand": {"type": "gamma", "mean": mean, "sd": mean * spread}, "holding_cost": 1, "shortage_cost": 19}
    solution = solve("reorder", product=product | packs | {"on_hand": -40 * mean}, lead_time=lead_time)
    found = (
        solution["orders"][0]["quantity"] - 40 * mean,
        *map(solution["policy"].get, ("reorder_point", "order_up_to")),
    )
    assert found == pytest.approx([level] * 3, abs=0.1 * mean * spread)
    assert solution["expected_cost"] == pytest.approx(level - shape * scale + 20 * short, rel=1e-3)
    assert solution["policy"]["in_stock_probability"] == pytest.approx(0.95, abs=2e-3)


@pytest.mark.parametrize("seed", range(200, 216))
def test_a_coarse_lattice_gives_the_answer_of_the_exact_one(seed):
    """A pack of 1.0001 shares no lattice with whole demands, and changes nothing else that matters."""
    random = Random(seed)
    mean = random.uniform(20, 35)
    demand = {"type": "negative_binomial", "mean": mean, "sd": mean * random.uniform(0.4, 0.6)}
    product = {"demand": demand, "holding_cost": 1, "shortage_cost": random.uniform(4, 30), "on_hand": 20}
    request = {"lead_time": random.choice([0, 1, 3]), "order_cost": random.choice([0, 100])}
    request["unmet_demand"] = random.choice(["lost", "backorder"])
    exact, coarse = (solve("reorder", product=product | {"pack_size": pack}, **request) for pack in (1, 1.0001))
    assert (exact["status"], coarse["status"]) == ("optimal", "approximate")
    assert coarse["expected_cost"] == pytest.approx(exact["expected_cost"], rel=1.5e-3)
    slack = max(demand["sd"] / 5, 1)
    assert coarse["orders"][0]["quantity"] == pytest.approx(exact["orders"][0]["quantity"], abs=slack)
    for level in ("reorder_point", "order_up_to"):
        assert coarse["policy"][level] == pytest.approx(exact["policy"][level], abs=slack)


@pytest.mark.parametrize("unmet_demand", ["backorder", "lost"])
@pytest.mark.parametrize("offsets", [[0, -0.31, -1.7], [0, -1], [0.5]])
def test_a_fraction_that_whole_packs_never_change_leaves_the_order_whole_and_sane(unmet_demand, offsets):
    product = {"demand": {"type": "poisson", "mean": 3.4}, "holding_cost": 1, "shortage_cost": 19, "pack_size": 1}
    request = {"lead_time": 3, "open_orders": [3, 3, 3], "unmet_demand": unmet_demand}
    request["stock_offset"] = {"type": "empirical", "values": offsets}
    solution = solve("reorder", product=product | {"on_hand": 5}, **request)
    if unmet_demand == "lost":
        assert abs(solution["orders"][0]["quantity"] - solution["baseline"]["quantities"][0]) <= 1
        return
    sold = np.arange(80)
    left = 14 + np.arange(30)[:, None, None] + np.array(offsets)[:, None] - sold
    costs = (np.maximum(left, -19 * left) @ stats.poisson.pmf(sold, 4 * 3.4)).mean(axis=1)
    assert solution["orders"][0]["quantity"] == costs.argmin()
    assert solution["expected_cost"] == pytest.approx(costs.min(), rel=1e-3)


@pytest.mark.parametrize("on_hand", [0, 5, 11, -7])
def test_demand_and_packs_in_dozens_keep_the_stock_at_its_own_remainder(on_hand):
    product = {"demand": {"type": "empirical", "values": [0, 12, 24]}, "holding_cost": 1, "shortage_cost": 9}
    solution = solve("reorder", product=product | {"pack_size": 12, "on_hand": on_hand})
    left = on_hand + 12 * np.arange(5)[:, None] - [0, 12, 24]
    costs = np.maximum(left, -9 * left).mean(axis=1)
    assert (solution["orders"][0]["packs"], solution["expected_cost"]) == pytest.approx((costs.argmin(), costs.min()))


def test_a_large_open_order_that_may_fail_is_insured_however_high_the_position():
    product = {"demand": {"type": "gamma", "mean": 10, "sd": 3}, "holding_cost": 1, "shortage_cost": 500}
    failing = {"type": "empirical", "values": [1, 0], "weights": [9, 1]}
    solution = solve("reorder", product=product, lead_time=1, open_orders=[100], yield_factor=failing)
    assert 15 < solution["orders"][0]["quantity"] < 30  # About two periods' demand, in case nothing comes.


@pytest.mark.parametrize(
    ("terms", "fields", "growth"),
    [
        ({}, {"yield_factor": {"type": "empirical", "values": [1, 0.8, 0], "weights": [85, 12, 3]}}, 1),
        ({"pack_size": 6}, {"order_cost": 30}, 1),
        ({"max_order": 20}, {}, 0),
    ],
)
def test_a_huge_backlog_adds_its_own_size_to_the_order_of_a_small_one(terms, fields, growth):
    product = {"demand": {"type": "poisson", "mean": 5}, "holding_cost": 1, "shortage_cost": 9, "pack_size": 1} | terms
    small, huge = (solve("reorder", product=product | {"on_hand": -60 - more}, **fields) for more in (0, 6e6))
    assert huge["orders"][0]["quantity"] == small["orders"][0]["quantity"] + growth * 6e6
    assert huge["policy"] == small["policy"]


@pytest.mark.parametrize("offset", [-12, -3])
def test_the_baseline_places_orders_smaller_than_the_offset(offset):
    """Ordering up to 8 in every period leaves `8 + offset` to meet its demand."""
    product = {"demand": {"type": "empirical", "values": [1, 8]}, "holding_cost": 1, "shortage_cost": 9, "pack_size": 1}
    solution = solve("reorder", product=product, yield_offset={"type": "constant", "value": offset})
    left = 8 + offset - np.array([1, 8])
    assert solution["baseline"]["expected_cost"] == pytest.approx(np.maximum(left, -9 * left).mean())
    assert "hardly change" in solution["explanation"]


def test_the_error_estimate_covers_the_error_of_a_long_cycle():
    product = {"demand": {"type": "negative_binomial", "mean": 108, "sd": 32}, "holding_cost": 1, "shortage_cost": 2.4}
    request = {"product": product | {"pack_size": 1}, "lead_time": 2, "order_cost": 1816}
    solution = solve("reorder", **request)
    ((finer, _),) = solve_with_curves([parse(ReorderRequest, request)], tolerance=1e-5)
    assert solution["expected_cost"] == pytest.approx(finer["expected_cost"], abs=solution["error_estimate"] / 2)


def test_a_rough_plan_knows_its_error_where_demand_is_steadier_than_a_step():
    product = {"demand": {"type": "poisson", "mean": 661}, "holding_cost": 1, "shortage_cost": 25, "pack_size": 1}
    request = parse(ReorderRequest, {"product": product, "lead_time": 1, "order_cost": 1670})
    rough, fine = (solve_with_curves([request], tolerance)[0].solution for tolerance in (0.03, 1e-3))
    assert rough["expected_cost"] == pytest.approx(fine["expected_cost"], abs=rough["error_estimate"])


def test_known_demand_gives_the_economic_order_quantity():
    product = {"demand": {"type": "constant", "value": 10}, "holding_cost": 1, "shortage_cost": 1000}
    solution = solve("reorder", product=product, order_cost=125)
    assert solution["orders"][0]["quantity"] == math.sqrt(2 * 125 * 10)
    assert solution["expected_cost"] == pytest.approx(125 / 5 + 20)
