"""How quick the buyer's page is with a large plan: the CPU time of the browser's main thread for each action.

python -m benchmarks.page [--items 10000]
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from benchmarks.browser import launch
from benchmarks.plan_scale import write_exports
from fractile.settings import Settings
from tests.servers import connect, serve_in_thread

_TWO_FRAMES = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


def measure(page: Page, reply: bytes) -> None:
    devtools = page.context.new_cdp_session(page)
    devtools.send("Performance.enable", {"timeDomain": "threadTicks"})

    def busy() -> float:
        metrics = devtools.send("Performance.getMetrics")["metrics"]
        return next(each["value"] for each in metrics if each["name"] == "TaskDuration")

    def timed(name: str, action: Callable[[], object]) -> None:
        before = busy()
        action()
        page.evaluate(_TWO_FRAMES)
        print(f"{name}: {1000 * (busy() - before):.0f} ms")

    def show_plan() -> None:
        page.click("#example")
        page.locator("#overview").wait_for()

    # The reply is at hand, so that the wait for it is no part of the figure.
    page.route("**/v1/plan*", lambda route: route.fulfill(body=reply))
    timed("show the plan", show_plan)
    timed("show all items", lambda: page.select_option("#show", "all"))
    timed("sort by value", lambda: page.click("#orders thead >> text=Value"))
    timed("sort by item", lambda: page.click("#orders thead >> text=Item"))
    timed("turn the page", lambda: page.click("#orders .pager >> text=Next"))
    timed("search", lambda: page.fill("#search", "1"))
    timed("open a line", lambda: page.locator("#orders tr.row").first.click())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=10_000)
    count = parser.parse_args().items
    with tempfile.TemporaryDirectory() as folder, serve_in_thread(Settings()) as url, sync_playwright() as playwright:
        write_exports(Path(folder), count)
        files = {role: Path(folder, f"{role}.csv").read_bytes() for role in ("items", "sales")}
        start = time.perf_counter()
        reply = connect(url).post("/v1/plan?charts=true", files=files, timeout=None).raise_for_status().content
        print(f"the service's reply of {len(reply) / 1e6:.0f} MB, by the clock: {time.perf_counter() - start:.0f} s")
        page = launch(playwright).new_page()
        page.set_default_timeout(0)
        page.goto(f"{url}/app")
        measure(page, reply)


if __name__ == "__main__":
    main()
