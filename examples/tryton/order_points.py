"""Sets a Tryton warehouse's order points from a plan, and prints the plan as JSON.

python order_points.py sqlite:///company http://127.0.0.1:8000 > plan.json
"""

import argparse
import datetime
import json
import math
import os
import sys
import urllib.error
import urllib.request

from proteus import Model, config

TODAY = datetime.date.today()
OPTIONS = {"service_level": 0.95, "holding_rate": 0.25, "order_cost": 10, "review_days": 7}
HISTORY = datetime.timedelta(days=3 * 365)
PENDING = ("draft", "assigned")


def customer_moves(warehouse, side, *domain):
    """The moves between the warehouse and customers. `side` is the customers' end."""
    ours = "from_location" if side == "to_location" else "to_location"
    between = [(ours, "child_of", [warehouse.id], "parent"), (f"{side}.type", "=", "customer")]
    return Model.get("stock.move").find([*between, *domain])


def items_of(products, warehouse):
    promised = customer_moves(warehouse, "to_location", ("state", "in", PENDING))
    for product in products:
        source = next(iter(product.product_suppliers or product.template.product_suppliers), None)
        yield {
            "sku": product.code,
            "description": product.name,
            "unit_of_measure": product.default_uom.name,
            "on_hand": product.quantity,
            "reserved": sum(move.internal_quantity for move in promised if move.product == product),
            "unit_cost": product.cost_price,
            "supplier": source and source.party.name,
            "lead_time_days": source.lead_time.days if source and source.lead_time is not None else None,
        }


def sales_of(warehouse):
    past = ("state", "=", "done"), ("effective_date", ">=", TODAY - HISTORY), ("effective_date", "<", TODAY)
    for side, sign in (("to_location", 1), ("from_location", -1)):
        for move in customer_moves(warehouse, side, *past):
            yield {"sku": move.product.code, "date": move.effective_date, "quantity": sign * move.internal_quantity}


def receipts_of(warehouse):
    placed = [("purchase.state", "in", ["processing", "done"]), ("purchase.purchase_date", ">=", TODAY - HISTORY)]
    goods = [("purchase.warehouse", "=", warehouse.id), ("product.type", "=", "goods"), ("quantity", ">", 0)]
    for line in Model.get("purchase.line").find(placed + goods):
        came = [move for move in line.moves if move.state == "done"]
        due = [move for move in line.moves if move.state in PENDING]
        yield {
            "sku": line.product.code,
            "supplier": line.purchase.party.name,
            "ordered": line.quantity * line.unit.factor / line.product.default_uom.factor,
            "received": sum(move.internal_quantity for move in came),
            "status": "open" if due else "closed" if came else "cancelled",
            "order_date": line.purchase.purchase_date,
            "due_date": max((move.planned_date for move in due if move.planned_date), default=None),
            "received_date": max((move.effective_date for move in came), default=None),
        }


def post(service, records):
    headers = {"Content-Type": "application/json", "X-API-Key": os.environ.get("API_KEY", "")}
    request = urllib.request.Request(f"{service}/v1/plan/records", json.dumps(records, default=str).encode(), headers)
    try:
        with urllib.request.urlopen(request) as reply:
            return json.load(reply)
    except urllib.error.HTTPError as refusal:
        sys.exit(refusal.read().decode())


def set_order_point(product, warehouse, line):
    """Tryton orders below its minimum, and the plan at or below its reorder point: one step of the unit apart."""
    OrderPoint, unit = Model.get("stock.order_point"), product.default_uom
    found = OrderPoint.find([("product", "=", product.id), ("location", "=", warehouse.id)])
    point = found[0] if found else OrderPoint(product=product, location=warehouse, type="purchase")
    lowest, target = (round(line[name] / unit.rounding, 6) for name in ("reorder_point", "order_up_to"))
    point.target_quantity = round(math.ceil(target) * unit.rounding, unit.digits)
    point.min_quantity = min(round((math.floor(lowest) + 1) * unit.rounding, unit.digits), point.target_quantity)
    point.save()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("database", help="Tryton's database, as a URI")
    parser.add_argument("service", help="Fractile's address. Its key, if it has one, is read from API_KEY.")
    parser.add_argument("--warehouse", default="WH", help="the warehouse's code")
    arguments = parser.parse_args()
    tryton = config.set_trytond(arguments.database)
    (warehouse,) = Model.get("stock.location").find([("type", "=", "warehouse"), ("code", "=", arguments.warehouse)])
    bought = [("type", "=", "goods"), ("consumable", "=", False), ("purchasable", "=", True), ("code", "!=", None)]
    with tryton.set_context(locations=[warehouse.id], stock_date_end=TODAY):
        products = Model.get("product.product").find(bought)
        items = list(items_of(products, warehouse))
    # The moves are complete, so a day without one sold nothing, up to yesterday.
    days = {"period": "day", "sales_to": TODAY - datetime.timedelta(days=1), "as_of": TODAY}
    history = {"sales": list(sales_of(warehouse)), "receipts": list(receipts_of(warehouse))}
    plan = post(arguments.service, {"items": items, **history, "options": OPTIONS | days})
    for product, line in zip(products, plan["lines"], strict=True):
        if "reorder_point" in line:
            set_order_point(product, warehouse, line)
        else:
            reason = line["error"]["detail"] if "error" in line else line["explanation"]
            print(f"{product.code} keeps its order point, if it has one: {reason}", file=sys.stderr)
    json.dump(plan, sys.stdout, indent=1)


if __name__ == "__main__":
    main()
