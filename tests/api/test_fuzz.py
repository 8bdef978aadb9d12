"""A short, seeded run of schemathesis: no 500, and no reply outside its schema."""

import subprocess
import sys

from fractile.settings import Settings
from tests.servers import connect, read_metric, serve_in_thread

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def test_generated_requests_get_documented_replies(tmp_path):
    settings = Settings(workers=1, time_limit_seconds=2, max_runs=20_000, max_periods=4, max_sweep_points=20)
    with serve_in_thread(settings) as url, connect(url) as client:
        options = {"--checks": CHECKS, "--phases": "fuzzing", "--seed": "1", "--max-examples": "5"}
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{url}/openapi.json", "--include-method", "POST"]
        command += ["--suppress-health-check", "all", *(f"{name}={value}" for name, value in options.items())]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert run.returncode == 0, run.stdout + run.stderr
        assert read_metric(client, "fractile_requests_total", method="POST") >= 50
