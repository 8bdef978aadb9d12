import asyncio
import contextlib

import pytest

from fractile.executors import quick
from fractile.limits import DEFAULT_LIMITS
from fractile.models.registry import MODELS
from fractile.models.solve import solve_all, solve_one
from fractile.operations.table import OPERATIONS
from fractile.schemas.parsing import parse
from fractile.schemas.single_product import NewsvendorRequest
from fractile.solver.deadline import DeadlineError, check_deadline, time_limit
from tests.servers import batch_of, newsvendor, read_metric

REQUESTS = [parse(NewsvendorRequest, newsvendor(50 + at)) for at in range(20)]


@pytest.fixture(autouse=True)
def nothing_is_slow_by_accident(monkeypatch):
    monkeypatch.setattr(quick, "_PATIENCE_SECONDS", 60)


def solve_at_once(requests):
    async def gather():
        with contextlib.closing(quick.QuickLane()) as lane:
            return await asyncio.gather(*map(lane.solve, requests), return_exceptions=True)

    return asyncio.run(gather())


def test_requests_that_arrive_together_share_one_solve_and_get_their_own_answers(monkeypatch):
    sizes = []
    monkeypatch.setattr(quick, "solve_all", lambda requests: sizes.append(len(requests)) or solve_all(requests))
    unbounded = parse(NewsvendorRequest, newsvendor(holding_cost=0))
    refusal, *answers = solve_at_once([unbounded, *REQUESTS])
    assert sizes == [21]
    assert refusal.code == "unbounded"
    assert answers == [solve_one(request) for request in REQUESTS]


def test_a_fault_that_one_request_provokes_spares_the_others(monkeypatch):
    monkeypatch.setattr(quick, "solve_all", lambda requests: 1 / 0 if REQUESTS[0] in requests else solve_all(requests))
    fault, *answers = solve_at_once(REQUESTS)
    assert isinstance(fault, ZeroDivisionError)
    assert answers == [solve_one(request) for request in REQUESTS[1:]]


@pytest.mark.parametrize("largest_group", [4, 256])
def test_a_flood_of_small_requests_is_bounded_too(monkeypatch, largest_group):
    monkeypatch.setattr(quick, "_MOST_WAITING", 15)
    monkeypatch.setattr(quick, "_LARGEST_GROUP", largest_group)
    answers = solve_at_once(REQUESTS)
    assert answers[:15] == [solve_one(request) for request in REQUESTS[:15]]
    assert [answer.code for answer in answers[15:]] == ["overloaded"] * 5


def never_ends(*_):
    while True:
        check_deadline()


def test_a_request_that_proves_slow_is_stopped_and_spares_the_others(monkeypatch):
    monkeypatch.setattr(quick, "_PATIENCE_SECONDS", 0.3)
    monkeypatch.setattr(quick, "solve_all", lambda group: never_ends() if REQUESTS[0] in group else [{}] * len(group))
    slow, *answers = solve_at_once(REQUESTS[:3])  # Returns only once every thread has ended.
    assert isinstance(slow, DeadlineError)
    assert answers == [{}, {}]


@pytest.mark.parametrize("path", ["/v1/newsvendor", "/v1/batch", "/v1/wrong-product/recourse"])
def test_a_request_that_proves_slow_gets_the_same_answer_from_a_worker(client, monkeypatch, path):
    (example, *_) = OPERATIONS[path].examples.values()
    request = batch_of(2) if path == "/v1/batch" else example
    expected, computed = client.post(path, json=request).json(), read_metric(client, "fractile_worker_seconds_total")
    monkeypatch.setattr(quick, "_PATIENCE_SECONDS", -1)
    assert client.post(path, json=request).json() == expected
    assert read_metric(client, "fractile_worker_seconds_total") > computed


@pytest.mark.parametrize("path", [model.path for model in MODELS.values() if model.effort is None])
def test_the_search_of_a_real_solver_stops_at_its_deadline(path):
    examples = [OPERATIONS[path].parse(each, DEFAULT_LIMITS) for each in OPERATIONS[path].examples.values()]
    with time_limit(-1), pytest.raises(DeadlineError):
        solve_all(examples)
