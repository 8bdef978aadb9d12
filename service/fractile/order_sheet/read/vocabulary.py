"""The headings under which ERP systems export each field.

Each pattern matches a whole heading as `sheets.headings.normalised` leaves it: lower case, letters and digits only,
with "quantity" as "qty" and "number" as "no". Earlier patterns win over later ones.
"""

import re
from typing import NamedTuple

_THING = "(item|product|prod|part|article|material|stock|sku|inventory|variant)"
_CODE = "(code|id|no|nr|num|ref|reference|key|sku)"
_UNITS = "(qty|units?)"


def _amount(words: str) -> str:
    """A word alone, or with "qty" on either side."""
    return f"{_UNITS}?({words}){_UNITS}?"


_SKU = (
    f"{_THING}{_CODE}|internalreference|defaultcode|matnr|itemcd|artikel(nummer|nr)|material(nummer|nr)|codearticle",
    f"ordered{_THING}{_CODE}?|{_THING}{_CODE}?ordered",
    "item|product|part|article|material|artikel|skus",
    "code|no|reference|referencia|codigo|ean|upc|gtin|barcode",
)
_ON_HAND = _amount("(stock|inventory)?onhand(stock|inventory)?") + "|qoh|soh|ohqty"
_STOCK = _amount("(current|in)?(stock|inventory)(level|balance)?|unrestricted(use)?(stock)?|(lager)?bestand")
_RATE = "(rate|probability|prob|chance|share)"
_SD = "(sd|std|stdev|stddev|standarddeviation|sigma)"
_OTHER = f"{_THING}?{_CODE}?"
_CONFUSED = "(confused|confusion|mixedup|mixup)(with)?|wrong(product|item|sku)|mistakenfor"
_SUBSTITUTE = "(substitutes?|substituted|substitution)(with|by)?"

ITEMS = {
    "sku": _SKU,
    "description": (f"{_THING}?(description|desc|name)|bezeichnung", "title"),
    "on_hand": (_ON_HAND, _STOCK, _amount("available")),
    "on_order": (_amount("onorder|onpurchaseorder|onpurchorder|onpo"), _amount("incoming|intransit")),
    "unit_cost": (
        "costperunit|(unit)?(purchase|purchasing|buy|buying)(price|cost)|costprice|einkaufspreis|ekpreis",
        "(standard|std)cost|itemcost|cost",
        "(avg|last|lastdirect)(unit)?cost",
    ),
    "selling_price": ("(unit)?(selling|sales?|sell|retail)price|verkaufspreis|vkpreis", "listprice", "(unit)?price"),
    "salvage_value": ("salvage(price)?|(scrap|residual|clearance)(value|price)",),
    "holding_cost": ("(unit)?(holding|carrying|storage)(cost)?(perunit)?",),
    "shortage_cost": ("(unit)?(shortage|stockout|backorder|penalty)(cost|penalty)(perunit)?",),
    "min_order": ("moq|minorder(qty|size)|minlotsize|mindestbestellmenge",),
    "max_order": ("maxorder(qty|size)|maxlotsize",),
    "pack_size": ("(order|lot)multiple|(pack|case|carton)(qty|size|pack)|(units|qty)per(pack|case|carton|box)", "pack"),
    "cover_days": ("(days(of)?)?cover(age)?(days|period)?|daystocover",),
    "fill_rate": ("(target)?fillrate(target)?",),
    "in_stock_probability": (f"(target)?(instock{_RATE}|cycleservicelevel)(target)?",),
    "service_level": ("(target)?servicelevel(target)?|servicetarget(level)?|targetservice",),
    "service_measure": ("(service(target|level)|target)measure",),
    "demand_mean": ("(mean|avg|expected)demand|demandavg",),
    "demand_sd": (f"demand{_SD}|{_SD}(of)?demand",),
    "demand_type": ("demand(distribution|family)",),
    "yield_mean": ("(mean|avg|expected|supplier)?yield(factor|rate|ratio)?(mean|avg)?",),
    "yield_sd": (f"yield(factor|rate|ratio)?{_SD}",),
    "yield_offset_mean": ("yieldoffset",),
    "yield_offset_sd": (f"yieldoffset{_SD}",),
    "physical_factor_mean": ("physical(factor|mean)",),
    "physical_factor_sd": (f"physical(factor)?{_SD}",),
    "physical_offset_mean": ("physicaloffset",),
    "physical_offset_sd": (f"physicaloffset{_SD}",),
    "record_factor_mean": ("recordfactor",),
    "record_factor_sd": (f"recordfactor{_SD}",),
    "record_offset_mean": ("recordoffset",),
    "record_offset_sd": (f"recordoffset{_SD}",),
    "broken_commitment_cost": (),
    "pay_for": (),
    **dict.fromkeys(("lead_time_days", "review_days", "order_cost", "shelf_life_days"), ()),
    **dict.fromkeys(("unmet_demand", "min_order_value"), ()),
    "confused_with": (f"({_CONFUSED}){_OTHER}",),
    "error_probability": (f"(error|{_CONFUSED}|wrong(delivery)?){_RATE}",),
    "recourse_cost": ("(recourse|correction)(fee|cost)",),
    "substitute": (f"{_SUBSTITUTE}{_OTHER}",),
    "substitution_rate": (f"({_SUBSTITUTE}|switch(ing)?){_RATE}",),
}

SALES = {
    "sku": _SKU,
    "date": (
        "(sales?|transaction|trans|txn|posting|business|demand)(date|day)|date(of)?(sale|sold)|datum|fecha|data|ds",
        "orderdate|(week|month|period)(start|starting|beginning|commencing|end|ending|of)(date)?|buchungsdatum",
        "(invoice|document|doc|billing)date|datetime|timestamp|belegdatum",
        "(ship|shipment|shipping|delivery)date",
        "day(no)?|tag",
        "(calendar|iso|fiscal|year)?week(no)?|kw",
        "(calendar|fiscal|year)?(month|period)(no)?|monat",
    ),
    "quantity": (
        f"{_UNITS}(sold|sales)|(sold|sales?|demand){_UNITS}|menge|absatz|quantite|cantidad",
        "demand|sold|units|usage|consumption",
        f"order(ed)?{_UNITS}|{_UNITS}ordered",
        f"(shipped|ship|invoiced?|billed|issued?|delivered){_UNITS}|{_UNITS}(shipped|invoiced|billed|issued|delivered)",
        f"(net|total){_UNITS}(sold)?|qtybase",
        "sales",
    ),
    "stocked_out": ("(is)?(stock(ed)?out|outofstock|soldout|oos)(flag)?",),
    "status": ("(line|order|invoice|document)status",),
    "entry_type": ("(transaction|trans|txn|movement)type", "(document|doc|line)?type"),
    "unit_of_measure": ("(sales)?uom(code)?|unitofmeasurecode|(mengen)?einheit",),
}

# Read only where the date's column holds no more than a month, a week or a day.
DATE_PARTS = {"year": ("(calendar|fiscal)?year|jahr",), "month": ("(calendar)?month(no)?|monat",)}

RECEIPTS = {
    "sku": _SKU,
    "ordered": (_amount("ordered") + f"|(order|ord|po|purchase){_UNITS}|qtyord|bestellmenge|bestellt", "qty|menge"),
    "received": (
        _amount("received|recd|rcvd") + f"|(receipt|rec|gr|grn){_UNITS}|wemenge",
        _amount("delivered|geliefert|liefermenge"),
    ),
    "rejected": (_amount("rejected|rejects?"), _amount("scrap(ped)?|damaged|defective|ausschuss")),
    "received_sku": (
        f"(received|delivered|actual){_THING}{_CODE}?|{_THING}{_CODE}?(received|delivered)|(received|delivered)as",
        f"shipped{_THING}{_CODE}?|{_THING}{_CODE}?shipped",
    ),
    "status": ("(line|poline|receipt|delivery)(status|state)", "(po|order)(status|state)|state"),
    "open": (f"(is|still|line)open|(open|outstanding){_UNITS}|{_UNITS}(open|outstanding)",),
    "closed": ("(is|line)?(closed|completed?)|deliverycompleted?",),
    "received_date": ("(receipt|gr|grn)date|datereceived|receivedon",),
    "order": (f"(po|purchaseorder|order){_CODE}|po|purchaseorder|purchasingdocument|bestellnummer",),
    "order_line": (f"(po|purchaseorder|order)?(line|detail|position){_CODE}?|poitem",),
}

COUNTS = {
    "sku": _SKU,
    "recorded": (
        _amount("(recorded|record|system|book|expected|theoretical|calculated|erp|perpetual)(stock|count|inventory)?")
        + "|(soll|buch)(bestand|menge)?",
        _ON_HAND,
        _STOCK,
    ),
    "counted": (
        _amount("counted|(physical|phys|actual|shelf|counted)(stock|count|inventory)?")
        + "|ist(bestand|menge)?|gezahlt|zahlmenge",
        _amount("count|found"),
    ),
}

FIELDS = {"items": ITEMS, "sales": SALES, "receipts": RECEIPTS, "counts": COUNTS}


class Hint(NamedTuple):
    """Advice for an unread heading that holds one of the `words`, in a file that has none of the `fields`."""

    words: str
    fields: frozenset[str]
    advice: str


def _hint(words: str, fields: str, advice: str) -> Hint:
    return Hint(words, frozenset(name for name in (*ITEMS, *SALES, *RECEIPTS) if re.match(fields, name)), advice)


HINTS = {
    "items": (
        _hint(
            "record(error|in?accur|accur)|(inventory|stock|count)(error|in?accur|accur)|shrink|physical",
            "physical_|record_",
            "State physical_factor_mean and physical_factor_sd: units on the shelf per unit recorded, such as 0.97.",
        ),
        _hint(
            "yield|(scrap|reject|defect)(rate|factor)",
            "yield_",
            "State yield_mean and yield_sd: usable units received per unit ordered, such as 0.95.",
        ),
        _hint("confus|mixup|wrong", "error_probability", "Mix-ups are stated as confused_with and error_probability."),
        _hint("substitut", "substitution_rate", "A substitute is stated as substitute and substitution_rate."),
        _hint(
            "service(level|target)|fillrate",
            "service_level|fill_rate|in_stock",
            "A target is stated as fill_rate or in_stock_probability.",
        ),
        _hint("demand|forecast", "demand_mean", "State demand_mean and demand_sd for the whole of cover_days."),
        _hint("leadtime|reviewperiod|cover", "cover_days", "State cover_days: lead time plus days to the next order."),
    ),
    "sales": (
        _hint(
            "stock(ed)?out|outofstock|soldout|instock",
            "stocked_out",
            "Stock-outs are read from a column stocked_out, beside date, sku and quantity.",
        ),
    ),
    "receipts": (
        _hint("accepted|returned|reject", "rejected", "Units that were received but unusable are read from rejected."),
        _hint("substitut|wrong", "received_sku", "The product that came is read from a column received_sku."),
    ),
}
