"""The example sweeps show what their papers say."""

import json
from pathlib import Path

import numpy as np
import pytest

from fractile import LocalClient, SweepRequest

FOLDER = Path(__file__).parents[3] / "examples" / "sweeps"


def figure(name, count=None):
    """The metrics, shaped (metric, second axis, first axis). `count` makes a long axis coarser."""
    request = json.loads((FOLDER / f"{name}.json").read_bytes())
    request["axes"] = [axis | {"count": count} if count and "count" in axis else axis for axis in request["axes"]]
    reply, across = LocalClient().sweep(request), len(SweepRequest(**request).axes[0].grid)
    assert reply.failed == 0
    cells = np.array([[each.label or each.value for each in point.metrics] for point in reply.points])
    return cells.reshape(across, -1, cells.shape[1]).T


def rises(lines):
    return bool((np.diff(lines) > 0).all())


def has_a_hump(line):
    return line.max() > max(line[0], line[-1]) + 0.05


def test_deshpande_1_levels_fall_and_costs_rise_most_from_empty_stock():
    levels, costs = figure("deshpande-1", 11)
    assert levels[:, [0, -1]] == pytest.approx(9)
    assert rises(-levels[:, :6])
    assert rises(costs[:, :6])
    assert (levels[1] > levels[0])[1:-1].all()
    assert (costs[1] < costs[0])[1:-1].all()


def test_deshpande_3_the_other_rate_decides_the_direction():
    (levels,) = figure("deshpande-3", 11)
    assert rises(-levels[:2])
    assert rises(levels[3:])


def test_deshpande_4_the_total_dips_and_the_orders_mirror_each_other():
    total, first, second = figure("deshpande-4", 11)[:, 0]
    assert rises(-total[:6])
    assert first - 5 == pytest.approx(second[::-1] - 3)


def test_deshpande_5_has_the_thresholds_quoted():
    thresholds = figure("deshpande-5", 11)
    assert (thresholds.max(), thresholds.min()) == pytest.approx((24.9, 16.7), abs=0.05)


def test_deshpande_6_a_middling_fee_is_paid_only_at_extreme_rates():
    low, middling, high = figure("deshpande-6", 5)[1] > 0
    assert (low.all(), middling.tolist(), high.any()) == (True, [True, False, False, False, True], False)


def test_deshpande_7_the_flat_stretch_shrinks_as_the_fee_grows():
    (costs,) = figure("deshpande-7", 19)
    assert rises(-np.isclose(costs, costs[:, :1]).sum(axis=1))


def test_deshpande_8_has_the_regions_described():
    (patterns,) = figure("deshpande-8", 11)
    assert len(set(patterns.flat)) == 7
    assert [patterns[second, first] for first, second in [(8, 8), (9, 1), (7, 4), (2, 2), (0, 5)]] == [
        "none",
        "second_wrong+both_wrong",
        "second_wrong",
        "first_wrong+second_wrong",
        "all",
    ]


def test_rekik_2_a_small_error_changes_nothing_and_a_large_one_follows_the_costs():
    (orders,) = figure("rekik-2", 13)
    assert orders[:, 1] == pytest.approx(orders[:, 0])
    assert np.sign((orders[:, -1] - orders[:, 0]).round(6)).tolist() == [-1, 0, 1, 1]


def test_rekik_3_orders_turn_only_when_shortages_are_dear():
    (orders,) = figure("rekik-3", 20)
    assert rises(-orders[:2])
    assert all(map(has_a_hump, orders[2:]))


def test_rekik_11_passes_through_table_3():
    (orders,) = figure("rekik-11")
    assert orders[:, [0, 21]].T.ravel() == pytest.approx([9.33, 10, 12.9, 14.01, 8.83, 9.58, 13.34, 15.09], abs=0.01)


@pytest.mark.parametrize("kind", ["multiplicative", "additive"])
@pytest.mark.parametrize("where", ["record", "shelf"])
def test_khader_order_and_gain_fall_with_the_mean_and_rise_with_the_spread(kind, where):
    assert rises(-figure(f"khader-{kind}-{where}-mean", 9)[..., :5])
    assert rises(figure(f"khader-{kind}-{where}-spread", 7))


def test_khader_only_multiplicative_errors_turn_a_low_margin_order():
    assert all(map(has_a_hump, figure("khader-multiplicative-record-spread-low-margin", 7)[0]))
    assert rises(figure("khader-additive-record-spread-low-margin", 7)[0])


def test_a_worse_supplier_costs_more():
    assert rises(figure("supplier")[-1])
