"""The order sheet as JSON, CSV or a workbook."""

import pydantic_core

from fractile.models.model import Json
from fractile.sheets.writing import Sheet, Value, to_csv, to_xlsx

_UNITS, _MONEY, _SHARE, _ANY = "#,##0.00", "#,##0.00", "0.0%", "General"
_OWN_COLUMNS = {
    "sku": _ANY,
    "description": _ANY,
    "quantity": _ANY,
    "packs": _ANY,
    "location": _ANY,
    "supplier": _ANY,
    "order_value": _MONEY,
    "reorder_point": _ANY,
    "order_up_to": _ANY,
    "explanation": _ANY,
    "model": _ANY,
    "paired_with": _ANY,
    "expected_cost": _MONEY,
    "fill_rate": _SHARE,
    "in_stock_probability": _SHARE,
    "cost_of_errors": _MONEY,
    "plain_quantity": _ANY,
    "cost_if_ignored": _MONEY,
    "recourse_rule": _ANY,
}
_NOTES = ("error", "warnings", "left_out")
# Under each prefix, the parameter whose name starts with it.
_DISTRIBUTIONS = {"demand": _UNITS, "yield": "0.000", "physical": "0.000", "record": "0.000"}
_FORMATS = {
    **_OWN_COLUMNS,
    **dict.fromkeys(_NOTES, _ANY),
    **{
        f"{prefix}_{part}": number if part in ("mean", "sd") else _ANY
        for prefix, number in _DISTRIBUTIONS.items()
        for part in ("type", "mean", "sd", "observations")
    },
    "error_probability": _SHARE,
    "error_observations": _ANY,
    "substitution_rate": _SHARE,
    "lead_time_mean": "0.0",
    "lead_time_sd": "0.0",
}
# Programs read a CSV by position, so a column that is added goes at its end.
_AT_END = (
    "location",
    "supplier",
    "order_value",
    "reorder_point",
    "order_up_to",
    "explanation",
    "lead_time_mean",
    "lead_time_sd",
)
_CSV_COLUMNS = [*(name for name in _FORMATS if name not in _AT_END), "file_warnings", *_AT_END]


def render(reply: Json, format: str) -> bytes:
    """A `PlanReply` in one of its formats."""
    if format == "json":
        return pydantic_core.to_json(reply)
    cells = [_cells(line) for line in reply["lines"]]
    if format == "csv":
        # A CSV has no second sheet, and warnings about the files must not go unseen.
        cells[0]["file_warnings"] = _sentences(reply["warnings"])
        return to_csv(Sheet("Orders", _CSV_COLUMNS, [[own.get(name) for name in _CSV_COLUMNS] for own in cells]))
    rows = [[own.get(name) for name in _FORMATS] for own in cells]
    warnings = [(warning["code"], warning["detail"]) for warning in reply["warnings"]]
    return to_xlsx(
        [
            Sheet("Orders", list(_FORMATS), rows, list(_FORMATS.values())),
            Sheet("File warnings", ("code", "detail"), warnings),
            Sheet(
                "Columns", ("file", "heading", "read as"), [row for file in reply["files"] for row in _columns(file)]
            ),
        ]
    )


def _sentences(warnings: list[Json]) -> str:
    return " ".join(warning["detail"] for warning in warnings)


def _cells(line: Json) -> dict[str, Value]:
    cells = {name: line.get(name) for name in _OWN_COLUMNS}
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
