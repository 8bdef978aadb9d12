"""The headings under which ERP systems export each field.

Each pattern matches a whole heading as `sheets.headings.plain` leaves it: lower case, letters and digits only, with
"quantity" as "qty" and "number" as "no". Earlier patterns win over later ones.
"""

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
_RATE = "(rate|probability|prob|chance)"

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
    "service_level": ("(target)?servicelevel(target)?|servicetarget(level)?",),
    "service_measure": ("service(target|level)measure",),
    "demand_mean": ("(mean|avg|expected)demand|demandavg",),
    "demand_sd": ("demand(std|stdev|stddev|standarddeviation)|(sd|std|stdev|stddev)demand",),
    "demand_type": ("demand(distribution|family)",),
    "yield_mean": ("yieldfactor(mean)?|(mean|avg)?yield",),
    "yield_sd": ("yield(factor)?(sd|std|stdev|stddev)",),
    "yield_offset_mean": ("yieldoffset",),
    "yield_offset_sd": (),
    "physical_factor_mean": ("physical(factor|mean)",),
    "physical_factor_sd": ("physicalsd",),
    "physical_offset_mean": ("physicaloffset",),
    "physical_offset_sd": (),
    "broken_commitment_cost": (),
    "pay_for": (),
    "confused_with": (f"(confused|mixedup)(with)?{_THING}?{_CODE}?",),
    "error_probability": (f"(error|confusion|mixup|wrongproduct){_RATE}",),
    "recourse_cost": ("(recourse|correction)(fee|cost)",),
    "substitute": (f"substitute{_THING}?{_CODE}?",),
    "substitution_rate": (f"(substitute|substitution|switch){_RATE}",),
}

SALES = {
    "sku": _SKU,
    "date": (
        "(sales?|transaction|trans|txn|posting|business|demand)(date|day)|date(of)?(sale|sold)|datum|fecha|data|ds",
        "orderdate|(week|month|period)(start|starting|beginning|commencing|end|ending|of)(date)?|buchungsdatum",
        "(invoice|document|doc|billing)date|datetime|timestamp|belegdatum",
        "(ship|shipment|shipping|delivery)date",
        "day|tag",
        "week|yearweek",
        "month|yearmonth|period|monat",
    ),
    "quantity": (
        f"{_UNITS}(sold|sales)|(sold|sales?|demand){_UNITS}|menge|absatz|quantite|cantidad",
        "demand|sold|units|usage|consumption",
        f"order(ed)?{_UNITS}|{_UNITS}ordered",
        f"(shipped|ship|invoiced?|issued?|delivered){_UNITS}|{_UNITS}(shipped|invoiced|issued|delivered)",
        "sales",
    ),
    "stocked_out": ("(is)?(stock(ed)?out|outofstock|soldout|oos)(flag)?",),
}

RECEIPTS = {
    "sku": _SKU,
    "ordered": (_amount("ordered") + f"|(order|ord|po|purchase){_UNITS}|qtyord|bestellmenge|bestellt", "qty|menge"),
    "received": (
        _amount("received|recd|rcvd") + f"|(receipt|rec|gr|grn){_UNITS}|wemenge",
        _amount("delivered|geliefert|liefermenge"),
    ),
    "rejected": (_amount("rejected|rejects?"), _amount("scrap(ped)?|damaged|defective|ausschuss")),
    "received_sku": (f"(received|delivered|actual){_THING}{_CODE}?|{_THING}{_CODE}?(received|delivered)",),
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
