import asyncio
import contextlib
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from fractile.api import quick
from fractile.api.interruption import Interruptible, TooSlowError
from fractile.api.routes.registry import OPERATIONS
from fractile.models.solve import solve_all, solve_one
from fractile.schemas.parsing import parse
from fractile.schemas.single_product import NewsvendorRequest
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
        pass


def test_a_request_that_proves_slow_is_stopped_and_spares_the_others(monkeypatch):
    monkeypatch.setattr(quick, "_PATIENCE_SECONDS", 0.3)
    monkeypatch.setattr(quick, "solve_all", lambda group: never_ends() if REQUESTS[0] in group else [{}] * len(group))
    slow, *answers = solve_at_once(REQUESTS[:3])  # Returns only once every thread has ended.
    assert isinstance(slow, TooSlowError)
    assert answers == [{}, {}]


@pytest.mark.parametrize("path", ["/v1/newsvendor", "/v1/batch", "/v1/wrong-product/recourse"])
def test_a_request_that_proves_slow_gets_the_same_answer_from_a_worker(client, monkeypatch, path):
    (example, *_) = next(each.examples for each in OPERATIONS if each.path == path).values()
    request = batch_of(2) if path == "/v1/batch" else example
    expected, computed = client.post(path, json=request).json(), read_metric(client, "fractile_worker_seconds_total")
    monkeypatch.setattr(quick, "_PATIENCE_SECONDS", 0.01)
    monkeypatch.setattr(quick, "Interruptible", lambda _: Interruptible(never_ends))
    assert client.post(path, json=request).json() == expected
    assert read_metric(client, "fractile_worker_seconds_total") > computed


def test_an_interruption_never_reaches_the_next_call_in_its_thread():
    outcomes = set()
    with ThreadPoolExecutor(1) as thread:
        for turn in range(600):
            call = Interruptible(partial(time.sleep, 0.0002))
            future = thread.submit(call)
            if turn % 30:
                time.sleep(turn % 30 * 0.00002)
            call.interrupt()
            outcomes.add(type(future.exception(60)))
            assert thread.submit(lambda: sum(number for number in range(100))).result(60) == 4950
    assert TooSlowError in outcomes
    assert outcomes <= {TooSlowError, type(None)}
