"""The order sheet as JSON, CSV or a workbook."""

import pydantic_core

from fractile.models.model import Json
from fractile.sheets.writing import Sheet, to_csv, to_xlsx

_UNITS, _MONEY, _SHARE, _ANY = "#,##0.00", "#,##0.00", "0.0%", "General"
# Each sheet's columns and their number formats. On the first, what a buyer acts on comes before what a model reports.
_ORDERS = {
    **dict.fromkeys(("sku", "description", "quantity", "packs", "supplier", "location"), _ANY),
    "order_value": _MONEY,
    **dict.fromkeys(("position", "reorder_point", "order_up_to", "wanted_quantity"), _ANY),
    **dict.fromkeys(("explanation", "warnings", "error"), _ANY),
    "fill_rate": _SHARE,
    "in_stock_probability": _SHARE,
    "expected_cost": _MONEY,
    "cost_of_errors": _MONEY,
    "plain_quantity": _ANY,
    "cost_if_ignored": _MONEY,
    **dict.fromkeys(("model", "paired_with", "recourse_rule", "left_out"), _ANY),
}
_SUPPLIERS = {
    **dict.fromkeys(("supplier", "items"), _ANY),
    **dict.fromkeys(("order_value", "min_order_value", "short_of_minimum", "yearly_cost_of_errors"), _MONEY),
    "purchase_lines": _ANY,
    **dict.fromkeys(("complete_rate", "on_time_rate", "right_product_rate"), _SHARE),
    "lead_time_days": "0.0",
    "explanation": _ANY,
}
_COUNTS = {
    **dict.fromkeys(("sku", "description", "location", "last_count"), _ANY),
    "yearly_cost_of_doubt": _MONEY,
    "explanation": _ANY,
}
_TOTALS = {**dict.fromkeys(("items", "lines_to_order", "failed"), _ANY), "order_value": _MONEY}
_BUDGET = {
    **dict.fromkeys(("limit", "spent", "wanted"), _MONEY),
    "lines_cut": _ANY,
    **dict.fromkeys(("fill_rate", "wanted_fill_rate"), _SHARE),
    "marginal_return": "0.000",
    "explanation": _ANY,
}
# Under each prefix, the parameter whose name starts with it.
_DISTRIBUTIONS = {"demand": _UNITS, "yield": "0.000", "physical": "0.000", "record": "0.000"}
_FITTED = {
    **{
        f"{prefix}_{part}": number if part in ("mean", "sd") else _ANY
        for prefix, number in _DISTRIBUTIONS.items()
        for part in ("type", "mean", "sd", "observations")
    },
    "error_probability": _SHARE,
    "error_observations": _ANY,
    "substitution_rate": _SHARE,
}
_PARAMETERS = {"sku": _ANY, "location": _ANY, **_FITTED, "lead_time_mean": "0.0", "lead_time_sd": "0.0"}
# Programs read a CSV by position, so a column that is added goes at its end.
_CSV_COLUMNS = (
    *("sku", "description", "quantity", "packs", "model", "paired_with", "expected_cost", "fill_rate"),
    *("in_stock_probability", "cost_of_errors", "plain_quantity", "cost_if_ignored", "recourse_rule"),
    *("error", "warnings", "left_out", *_FITTED, "file_warnings"),
    *("location", "supplier", "order_value", "reorder_point", "order_up_to", "explanation"),
    *("lead_time_mean", "lead_time_sd", "position", "wanted_quantity"),
)


def render(reply: Json, format: str) -> bytes:
    """A `PlanReply` in one of its formats."""
    if format == "json":
        return pydantic_core.to_json(reply)
    cells = [_cells(line) for line in reply["lines"]]
    if format == "csv":
        # A CSV has no second sheet, and warnings about the files must not go unseen.
        cells[0]["file_warnings"] = _sentences(reply["warnings"])
        return to_csv(_sheet("Orders", dict.fromkeys(_CSV_COLUMNS, _ANY), cells))
    return to_xlsx(_workbook(reply, cells))


def _workbook(reply: Json, cells: list[Json]) -> list[Sheet]:
    """Totals have their own sheet: among the orders, a program would take them for an item, and a sort move them."""
    by_supplier = sorted(cells, key=lambda own: (not own["supplier"], (own["supplier"] or "").casefold()))
    totals = {
        "items": len(cells),
        "lines_to_order": sum(bool(own["quantity"]) for own in cells),
        "failed": reply["failed"],
        "order_value": sum(own["order_value"] or 0 for own in cells),
    }
    budget = {f"budget_{name}": value for name, value in reply.get("budget", {}).items()}
    budget_columns = {f"budget_{name}": code for name, code in _BUDGET.items() if budget}
    summaries = [
        _sheet("Totals", _TOTALS | budget_columns, [totals | budget]),
        _sheet("Suppliers", _SUPPLIERS, reply.get("suppliers", [])),
        _sheet("Count first", _COUNTS, reply.get("count_first", [])),
    ]
    return [
        _sheet("Orders", _ORDERS, by_supplier),
        *(sheet for sheet in summaries if sheet.rows),
        _sheet("Parameters", _PARAMETERS, by_supplier),
        _sheet("File warnings", {"code": _ANY, "detail": _ANY}, reply["warnings"]),
        Sheet("Columns", ("file", "heading", "read as"), [row for file in reply["files"] for row in _columns(file)]),
    ]


def _sheet(name: str, columns: dict[str, str], entries: list[Json]) -> Sheet:
    rows = [[entry.get(column) for column in columns] for entry in entries]
    return Sheet(name, list(columns), rows, list(columns.values()))


def _sentences(warnings: list[Json]) -> str:
    return " ".join(warning["detail"] for warning in warnings)


def _cells(line: Json) -> Json:
    cells = {name: line.get(name) for name in _ORDERS}
    cells["error"] = line.get("error", {}).get("detail")
    cells["warnings"] = _sentences(line["warnings"])
    cells["left_out"] = " ".join(
        f"{entry['model']}{' with ' * ('other_sku' in entry)}{entry.get('other_sku', '')}: {entry['reason']}"
        for entry in line.get("left_out", ())
    )
    for parameter in line.get("parameters", ()):
        name = parameter["name"]
        prefix, _, form = name.partition("_")
        if prefix in _DISTRIBUTIONS:
            cells |= {f"{prefix}_{part}": parameter[part] for part in ("mean", "sd", "observations")}
            cells[f"{prefix}_type"] = f"{parameter['type']} {form}".strip()
        elif name == "lead_time_days":
            cells |= {"lead_time_mean": parameter["mean"], "lead_time_sd": parameter["sd"]}
        elif name not in cells or parameter["other_sku"] == line.get("paired_with"):
            cells |= {name: parameter["mean"], f"{prefix}_observations": parameter["observations"]}
    return cells


def _columns(file: Json) -> list[tuple[str, str, str]]:
    read = [(file["file"], column["heading"], column["field"]) for column in file["columns"]]
    return read + [(file["file"], heading, "not read") for heading in file["ignored_columns"]]
