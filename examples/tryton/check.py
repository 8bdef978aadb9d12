"""Runs order_points.py on a made-up company, and checks the purchase requests that Tryton then raises.

python check.py PATH/TO/fractile
"""

import contextlib
import json
import math
import os
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

DATABASE = "company"
START_SECONDS = 120


@contextlib.contextmanager
def service(command):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    url, deadline = f"http://127.0.0.1:{port}", time.monotonic() + START_SECONDS
    settings = {name: value for name, value in os.environ.items() if not name.startswith("FRACTILE_")}
    arguments = [command, "serve", "--port", str(port), "--workers", "1"]
    with subprocess.Popen(arguments, env=settings | {"FRACTILE_LOG_LEVEL": "error"}) as server:
        try:
            while not is_ready(url):
                if server.poll() is not None or time.monotonic() > deadline:
                    sys.exit("The service did not start.")
                time.sleep(0.2)
            yield url
        finally:
            server.terminate()


def is_ready(url):
    with contextlib.suppress(OSError), urllib.request.urlopen(f"{url}/readyz"):
        return True
    return False


def planned(url):
    script = Path(__file__).with_name("order_points.py")
    plan = json.loads(subprocess.check_output([sys.executable, script, f"sqlite:///{DATABASE}", url]))
    return {line["sku"]: line for line in plan["lines"]}


def compare(title, lines, positions, products):
    """Have Tryton raise its requests. Each item at or below its reorder point needs one, up to order_up_to."""
    from proteus import Model, Wizard

    Wizard("stock.supply").execute("create_")
    requests = Model.get("purchase.request").find([("state", "=", "draft")])
    print(f"\n{title}\n{'':6}{'position':>10}{'reorder at':>12}{'up to':>10}{'requested':>11}")
    for code, line in lines.items():
        own, position = [each for each in requests if each.product.code == code], positions[code]
        requested = sum(each.quantity for each in own)
        print(f"{code:6}{position:10g}{line['reorder_point']:12g}{line['order_up_to']:10g}{requested:11g}")
        implied = line["order_up_to"] - position if position <= line["reorder_point"] else 0
        # Whole units must agree exactly. Kilograms are rounded up twice: as a target, and by Tryton as a request.
        unit = products[code].default_uom
        if not 0 <= round(requested - implied, 6) <= (2 * unit.rounding if unit.digits and implied else 0):
            sys.exit(f"{code}: Tryton requests {requested:g}, and the plan implies {implied:g}.")
        if any(each.party.name != line["supplier"] for each in own):
            sys.exit(f"{code}: the request is not to {line['supplier']}.")
    return {each.product.code for each in requests}


def check(command):
    import company  # Tryton reads its settings when it is imported.

    products = company.build()
    with service(command) as url:
        planned(url)
        lines = planned(url)  # The second run finds order points to update.
    positions = {code: article.position for code, article in company.ARTICLES.items()}
    requested = compare("Today", lines, positions, products)
    ordered = {code for code, line in lines.items() if line["quantity"]}
    if not requested == ordered == {"GLUE", "SAW", "TILE", "GROUT"}:
        sys.exit(f"Tryton requests {sorted(requested)}, and the plan orders {sorted(ordered)}.")
    for title, steps in (("At the reorder point", 0), ("One step above it", 1)):
        for code, product in products.items():
            unit = product.default_uom
            level = (math.floor(round(lines[code]["reorder_point"] / unit.rounding, 6)) + steps) * unit.rounding
            change, positions[code] = round(level - positions[code], unit.digits), round(level, unit.digits)
            ends = ("SUP", "STO") if change > 0 else ("STO", "CUS")
            company.book(product, *ends, {company.TODAY: abs(change)})
        compare(title, lines, positions, products)
    print("\nTryton raises the purchase requests that the plan implies.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.environ.pop("TRYTOND_CONFIG", None)
        os.environ.update(TRYTOND_DATABASE__URI="sqlite://", TRYTOND_DATABASE__PATH=folder, DB_NAME=DATABASE)
        check(sys.argv[1])
