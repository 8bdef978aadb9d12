"""Against a real Dask scheduler and two workers, each a process of its own on loopback."""

import json
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import distributed
import psutil
import pytest
from typer.testing import CliRunner

from fractile.cli import app
from fractile.errors import FractileError
from fractile.executors import cluster, open_executor
from fractile.schemas.parsing import read_json
from fractile.settings import Settings
from tests.servers import batch_of, connect, is_alive, kill_tree, read_metric, serve_in_thread, wait_until

SHEETS = Path(__file__).parents[2] / "examples/sheets"
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Cluster:
    def __init__(self, folder):
        self._folder, self._processes = folder, []
        self._start("dask_scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        found = folder / "scheduler.json"
        wait_until(lambda: found.exists() and found.read_text().strip().endswith("}"))
        self.address = json.loads(found.read_text())["address"]

    def two_workers(self):
        while len(workers := [each for each in self._processes[1:] if is_alive(each)]) < 2:
            self._start("dask_worker", self.address, "--nthreads", "1", "--no-nanny", "--local-directory", ".")
        return workers

    def stop(self):
        for process in self._processes:
            kill_tree(process)

    def _start(self, program, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.{program}", *arguments, *LOOPBACK]
        self._processes.append(psutil.Popen(command, cwd=self._folder, stderr=subprocess.DEVNULL))


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    started = Cluster(tmp_path_factory.mktemp("dask"))
    yield started
    started.stop()


@pytest.fixture
def executor(dask):
    dask.two_workers()
    with open_executor(Settings(dask_scheduler=dask.address)) as executor:
        wait_until(lambda: executor.workers_ready == 2)
        yield executor


def children_of(workers):
    return [child for worker in workers for child in worker.children() if is_alive(child)]


def test_results_and_errors_come_back(executor):
    assert list(executor.map(pow, range(10), [2] * 10)) == [number**2 for number in range(10)]
    with pytest.raises(FractileError, match="not JSON"), executor.job() as job:
        job.run(read_json, b"{")


def test_work_is_really_stopped_at_its_time_limit_and_when_its_job_closes(executor, tmp_path):
    def start_long_task(job, name):
        pid_file = tmp_path / name
        code = (
            f"import os, pathlib, time; pathlib.Path({str(pid_file)!r}).write_text(str(os.getpid())); time.sleep(999)"
        )
        (future,) = job.submit([partial(exec, code)])
        return future, int(wait_until(lambda: pid_file.exists() and pid_file.read_text()))

    with executor.job(0.5) as job:
        future, pid = start_long_task(job, "timed")
        assert future.exception().code == "time_limit_exceeded"
        assert not psutil.pid_exists(pid)
    with executor.job() as job:
        _, pid = start_long_task(job, "closed")
    wait_until(lambda: not psutil.pid_exists(pid))


def test_the_plan_command_writes_the_same_sheet_on_the_cluster(dask, executor, tmp_path):
    items = tmp_path / "items.csv"
    items.write_bytes(b"".join((SHEETS / "items.csv").read_bytes().splitlines(keepends=True)[:3]))

    def plan(**environment):
        result = CliRunner().invoke(app, ["plan", str(items), f"--sales={SHEETS}/sales.csv"], env=environment)
        assert result.exit_code == 0, result.output
        return result.stdout

    with distributed.Client(dask.address, set_as_default=False) as spy, distributed.get_task_stream(spy) as tasks:
        assert plan(FRACTILE_DASK_SCHEDULER=dask.address) == plan()
    assert tasks.data


def test_a_batch_has_the_same_answers_also_when_a_worker_is_killed_midway(dask, client):
    workers, batch = dask.two_workers(), batch_of(40)
    expected = client.post("/v1/batch", json=batch).json()
    with serve_in_thread(Settings(dask_scheduler=dask.address)) as url, connect(url) as remote:
        wait_until(lambda: read_metric(remote, "fractile_workers") == 2)
        assert remote.post("/v1/batch", json=batch).json() == expected
        wait_until(lambda: remote.post("/v1/batch", json=batch) and len(children_of(workers)) == 2)
        # With both processes paused, each worker is sure to be holding a part of the batch when one is killed.
        for child in children_of(workers):
            child.suspend()
        with ThreadPoolExecutor() as threads, distributed.Client(dask.address, set_as_default=False) as spy:
            reply = threads.submit(remote.post, "/v1/batch", json=batch)
            try:
                wait_until(lambda: all(spy.processing().values()))
            finally:
                kill_tree(workers[0])
                children_of(workers[1:])[0].resume()
            assert reply.result().json() == expected


def test_without_a_scheduler_small_requests_work_and_heavy_ones_say_why_not(monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE_SECONDS", 0.1)
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.1)
    with socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))
        settings = Settings(dask_scheduler=f"tcp://127.0.0.1:{refusing.getsockname()[1]}")
        with serve_in_thread(settings) as url, connect(url) as client:
            assert (client.get("/healthz").status_code, client.get("/readyz").status_code) == (200, 503)
            assert client.post("/v1/batch", json=batch_of(2)).json()["solved"] == 2
            refusal = client.post("/v1/batch", json=batch_of(40))
    assert (refusal.status_code, refusal.json()["code"]) == (503, "cluster_unavailable")
