import os
import signal
import threading
import time
from concurrent.futures import CancelledError
from functools import partial

import psutil
import pytest

from fractile.errors import FractileError
from fractile.executors import open_executor
from fractile.executors.failures import OutOfTimeError
from fractile.schemas.parsing import read_json
from fractile.settings import Settings
from tests.servers import is_alive, wait_until


@pytest.fixture(scope="module")
def pool():
    with open_executor(Settings(workers=2, max_queue=2)) as executor:
        yield executor


@pytest.fixture
def executor(pool):
    wait_until(lambda: pool.workers_ready == 2)
    yield pool
    assert pool.jobs == 0


def worker_processes(executor):
    pids = set()
    wait_until(lambda: pids.update(executor.map(eval, ["__import__('os').getpid()"] * 20)) or len(pids) == 2)
    return [psutil.Process(pid) for pid in pids]


def test_map_keeps_the_order_and_uses_every_worker(executor):
    assert list(executor.map(pow, range(50), [2] * 50)) == [number**2 for number in range(50)]
    assert list(executor.map(abs, [])) == []
    assert os.getpid() not in [process.pid for process in worker_processes(executor)]


def test_errors_come_back_as_they_were_raised_and_cost_no_worker(executor):
    before = worker_processes(executor)
    with pytest.raises(FractileError) as refusal:
        list(executor.map(read_json, [b"1", b"{"]))
    assert (refusal.value.code, refusal.value.status) == ("invalid_json", 400)
    with pytest.raises(ZeroDivisionError), executor.job() as job:
        job.run(divmod, 1, 0)
    with pytest.raises(RuntimeError, match="panic"), executor.job() as job:
        job.run(exec, "raise BaseException('panic')")
    assert all(map(is_alive, before))


def test_printing_in_a_task_does_not_garble_its_result(executor):
    with executor.job() as job:
        assert job.run(os.write, 1, b"noise\n") == 6


def test_the_time_limit_kills_a_computation_that_never_yields(executor):
    before = worker_processes(executor)
    with pytest.raises(FractileError, match=r"limit of 0\.1 s") as refusal, executor.job(0.1) as job:
        job.run(sum, range(10**15))
    assert (refusal.value.code, refusal.value.status) == ("time_limit_exceeded", 422)
    assert sum(map(is_alive, before)) == 1


def test_the_time_limit_is_for_all_the_tasks_of_a_job_together(executor):
    with executor.job(0.3) as job, pytest.raises(FractileError, match="limit"):
        [job.run(time.sleep, 0.1) for _ in range(4)]


def pretend_to_compute(task, seconds, _cancelled):
    if task() > seconds:
        raise OutOfTimeError
    return task(), task()


def test_a_problem_fails_alone_only_if_it_took_most_of_the_time(executor, monkeypatch):
    monkeypatch.setattr(executor, "_execute", pretend_to_compute)
    with executor.job(10) as job:
        slow, *others = job.try_each(abs, [99, 2, 2])
        assert (slow.code, others) == ("time_limit_exceeded", [2, 2])
        assert job.run(abs, 5) == 5
    with executor.job(10) as job, pytest.raises(FractileError, match="limit of 10 s"):
        job.try_each(abs, [6] * 3)


def test_time_in_the_queue_is_not_charged(executor, monkeypatch):
    monkeypatch.setattr(executor, "_execute", lambda task, seconds, _: (task() or seconds, 0.0))
    with executor.job() as hog, executor.job(1) as job:
        hog.submit([partial(time.sleep, 0.05)] * 2)
        assert [job.run(int), job.run(int)] == [1, 1]  # The seconds that each task was given.


def test_a_long_job_lets_a_later_one_take_turns(executor):
    with executor.job() as long_job, executor.job() as short_job:
        last = long_job.submit([partial(time.sleep, 0.01)] * 10_000)[-1]
        assert short_job.run(abs, -3) == 3
        assert not last.done()
    with pytest.raises(CancelledError):
        last.result()


def test_a_death_costs_only_the_job_that_the_worker_held(executor):
    with executor.job() as bystander, executor.job() as victim:
        (survivor,) = bystander.submit([partial(time.sleep, 0.2)])
        with pytest.raises(FractileError) as refusal:
            victim.run(signal.raise_signal, signal.SIGKILL)
        assert (refusal.value.code, refusal.value.status, refusal.value.retry_after) == ("worker_lost", 503, 1)
        assert survivor.result() is None


def test_the_death_of_an_idle_worker_costs_nothing(executor):
    victim, _ = worker_processes(executor)
    victim.kill()
    wait_until(lambda: executor.workers_ready < 2 or not victim.is_running())
    assert list(executor.map(abs, range(20))) == list(range(20))


def test_a_task_that_cannot_be_pickled_fails_alone(executor):
    with pytest.raises(TypeError, match="pickle"), executor.job() as job:
        job.run(id, threading.Lock())
    assert list(executor.map(abs, [-1, -2])) == [1, 2]


def test_the_queue_is_bounded(executor):
    jobs = [executor.job() for _ in range(4)]
    with pytest.raises(FractileError) as refusal:
        executor.job()
    assert (refusal.value.code, refusal.value.status) == ("overloaded", 503)
    assert refusal.value.retry_after >= 1
    jobs.pop().close()
    for job in [*jobs, executor.job()]:
        job.close()


def test_leaving_stops_the_workers_even_in_mid_task():
    with open_executor(Settings(workers=1)) as executor:
        job = executor.job()
        worker = psutil.Process(job.run(os.getpid))
        job.submit([partial(time.sleep, 1000)])
    assert not is_alive(worker)
