import pytest

from fractile import FractileError, LocalClient
from fractile.operations.forecast import EXAMPLES

SALES = [41, 37, 52, None, 39, 58, 47, 35, 43, 49, 40, 55, 46, 38]


def request(*series, **fields):
    return {"series": [{"sku": f"S{n}", **each} for n, each in enumerate(series)], "period": "week", **fields}


def test_each_demand_pastes_into_a_product_and_the_periods_add_up_to_it():
    lumps = [0, 0, 60, 0, 0, 0, 55, 0, 0, 70, 0, 0, 0, 0, 60, 0]
    client = LocalClient()
    reply = client.forecast(request({"values": SALES}, {"values": lumps}, cover_periods=1.5, lead_periods=1))
    assert [each.demand.type for each in reply.forecasts][1] == "empirical"
    for each in reply.forecasts:
        _, whole, halved = each.mean_by_period
        assert each.mean == pytest.approx(whole + halved / 2) == each.demand.average()
        assert each.low_by_period[0] < each.mean_by_period[0] < each.high_by_period[0]
        solution = client.newsvendor({"product": {"demand": each.demand, "holding_cost": 1, "shortage_cost": 9}})
        assert each.mean < solution.orders[0].quantity < each.mean + 3 * each.sd


def test_the_service_and_the_local_client_agree(client):
    for example in EXAMPLES.values():
        local = LocalClient().forecast(example).model_dump(mode="json", exclude_none=True)
        assert client.post("/v1/forecast", json=example).json() == local


def test_a_series_without_a_forecast_fails_alone():
    sold_out, huge = {"values": [4, 5], "stocked_out": [True, True]}, {"values": [1e12]}
    good, *bad = LocalClient().forecast(request({"values": SALES}, sold_out, huge, cover_periods=2)).forecasts
    assert (good.error, good.mean) == (None, pytest.approx(90, rel=0.05))
    assert [(each.demand, each.error.code, each.error.errors[0].pointer) for each in bad] == [
        (None, "no_evidence", "/series/1"),
        (None, "limit_exceeded", "/series/2"),
    ]


@pytest.mark.parametrize(
    ("sent", "pointer"),
    [
        (request({"values": [1, -1]}), "/series/0/values/1"),
        (request({"values": [1, 2], "stocked_out": [True]}), "/series/0/stocked_out"),
        (request({"values": [1]}, period="year"), "/period"),
        (request(*[{"values": [1]}] * 300, cover_periods=3660), "/series"),
    ],
)
def test_a_bad_request_names_its_field(sent, pointer):
    with pytest.raises(FractileError) as refusal:
        LocalClient().forecast(sent)
    assert refusal.value.errors[0].pointer == pointer
