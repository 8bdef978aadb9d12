"""A small made-up company in a new Tryton database: twelve weeks of sales and purchases."""

import datetime
import random
from decimal import Decimal
from typing import NamedTuple

from proteus import Model, config
from trytond.modules.account.tests.tools import create_chart, get_accounts
from trytond.modules.company.tests.tools import create_company, get_company
from trytond.tests.tools import activate_modules
from trytond.transaction import Transaction

TODAY = datetime.date.today()
DAYS = 84
# Each supplier's quoted lead time, and for each past order the days that it was late and the share that came.
SUPPLIERS = {
    "Northway Wholesale": (7, [(0, 1), (0, 1), (0, 1), (0, 1)]),
    "Kiln Ceramics": (14, [(3, 0.9), (0, 1), (6, 0.8), (1, 0.9)]),
}


class Article(NamedTuple):
    supplier: str
    unit: str
    cost: str
    daily_sales: int
    on_hand: int
    on_order: int = 0
    reserved: int = 0

    @property
    def position(self):
        return self.on_hand + self.on_order - self.reserved


ARTICLES = {
    "GLUE": Article("Northway Wholesale", "Unit", "2.40", 9, on_hand=40),
    "BRUSH": Article("Northway Wholesale", "Unit", "3.10", 4, on_hand=400),
    "TAPE": Article("Northway Wholesale", "Unit", "1.20", 12, on_hand=30, on_order=600),
    "SAW": Article("Northway Wholesale", "Unit", "14.00", 2, on_hand=70, reserved=60),
    "TILE": Article("Kiln Ceramics", "Unit", "0.85", 60, on_hand=500, on_order=300),
    "GROUT": Article("Kiln Ceramics", "Kilogram", "1.75", 15, on_hand=120),
}


def one(model, **values):
    (record,) = Model.get(model).find([(name, "=", value) for name, value in values.items()])
    return record


def saved(model, **values):
    record = Model.get(model)(**values)
    record.save()
    return record


def days_ago(days):
    return TODAY - datetime.timedelta(days=days)


def book(product, source, destination, quantities, done=True):
    """Load a move for each day's quantity, as an import does on the server. A user would need a shipment for each."""
    tryton, company = config.get_config(), get_company()
    shared = {
        "product": product.id,
        "unit": product.default_uom.id,
        "from_location": one("stock.location", code=source).id,
        "to_location": one("stock.location", code=destination).id,
        "unit_price": product.cost_price,
        "currency": company.currency.id,
    }
    date = "effective_date" if done else "planned_date"
    with Transaction().start(tryton.database_name, 0, context=tryton.context):
        Move = tryton.pool.get("stock.move")
        moves = Move.create([{**shared, date: day, "quantity": units} for day, units in quantities.items() if units])
        if done:
            Move.do(moves)


def build():
    """Returns each article's product."""
    activate_modules("stock_supply", create_company, create_chart).skip_warning = True
    settings = Model.get("purchase.configuration")(1)
    settings.supply_period = datetime.timedelta(days=7)
    settings.save()
    category = saved("product.category", name="Goods", accounting=True, account_expense=get_accounts()["expense"])
    parties = {name: saved("party.party", name=name) for name in SUPPLIERS}
    products = {code: _product(code, article, category, parties) for code, article in ARTICLES.items()}
    received = dict.fromkeys(ARTICLES, 0)
    for name, party in parties.items():
        own = {code: article for code, article in ARTICLES.items() if article.supplier == name}
        lead_time, deliveries = SUPPLIERS[name]
        for number, (late, share) in enumerate(deliveries):
            day = days_ago(DAYS - 18 * number)
            purchase = _purchase(party, day, {products[code]: 10 * each.daily_sales for code, each in own.items()})
            for delivery in _deliver(purchase, day + datetime.timedelta(days=lead_time + late), share):
                received[delivery.product.code] += delivery.quantity
        _purchase(party, days_ago(2), {products[code]: each.on_order for code, each in own.items() if each.on_order})
    chance = random.Random(1)
    for code, article in ARTICLES.items():
        sold = [sum(chance.random() < 0.25 for _ in range(4 * article.daily_sales)) for _ in range(DAYS)]
        opening = article.on_hand + sum(sold) - received[code]
        book(products[code], "SUP", "STO", {days_ago(DAYS + 1): opening})
        book(products[code], "STO", "CUS", {days_ago(DAYS - day): units for day, units in enumerate(sold)})
        book(products[code], "STO", "CUS", {days_ago(-1): article.reserved}, done=False)
    return products


def _product(code, article, category, parties):
    unit = one("product.uom", name=article.unit)
    template = Model.get("product.template")(name=code.title(), code=code, type="goods", default_uom=unit)
    template.purchasable, template.account_category = True, category
    template.save()
    lead_time = datetime.timedelta(days=SUPPLIERS[article.supplier][0])
    saved("purchase.product_supplier", template=template, party=parties[article.supplier], lead_time=lead_time)
    (product,) = template.products
    product.cost_price = Decimal(article.cost)
    product.save()
    return product


def _purchase(party, day, quantities):
    purchase = Model.get("purchase.purchase")(party=party, purchase_date=day, invoice_method="manual")
    for product, quantity in quantities.items():
        line = purchase.lines.new()
        line.product, line.quantity = product, quantity
        (line.product_supplier,) = product.template.product_suppliers
        line.unit_price = product.cost_price
    purchase.click("quote")
    purchase.click("confirm")
    return purchase


def _deliver(purchase, day, share):
    """Receive a share of each line, and give up on the rest."""
    Move = Model.get("stock.move")
    moves = Move.find([("purchase", "=", purchase.id)])
    for each in moves:
        each.quantity, each.effective_date = round(each.quantity * share), day
    Move.click(moves, "do")
    purchase.click("process")
    Move.click(Move.find([("purchase", "=", purchase.id), ("state", "=", "draft")]), "cancel")
    return moves
