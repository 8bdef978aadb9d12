"""Makes typed records into the table that the readers take from a file, with nothing left to guess.

Records are checked a field at a time, and each distinct value once, so a million of them need no object each.
"""

import datetime
import pickle
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import chain, count, repeat
from types import NoneType
from typing import Any, NamedTuple

import numpy as np
from pydantic import TypeAdapter, ValidationError

from fractile.errors import FieldError, FractileError
from fractile.schemas.base import Request
from fractile.schemas.parsing import parse
from fractile.schemas.plan_records import RECORDS
from fractile.sheets.finding import FoundTable, SourceFile
from fractile.sheets.grid import Cell, Grid
from fractile.sheets.headings import Header, Layout
from fractile.sheets.table import Codes, DataTable, RefusedValues

_EMPTY = 0
# Values of these types can be the keys of one dictionary. To Python, true is 1, and an array is no key at all.
_OWN_KEYS = {str, int, float, NoneType}


class _Columns(NamedTuple):
    """The codes of each field that some record has. Code -n stands for the n-th of the `refused` values."""

    size: int
    cells: list[Cell]
    codes: dict[str, Codes]
    refused: list[Any]


def pack_records(role: str, records: list[Any]) -> bytes:
    """One table's records as the content of a file for `read_records`. An unknown field refuses them all."""
    fields, names = RECORDS[role].model_fields, _field_names(role, records)
    numbering: defaultdict[Cell, int] = defaultdict(count(_EMPTY + 1).__next__, {"": _EMPTY})
    refused: list[Any] = []
    columns = {}
    for name in (name for name, field in fields.items() if name in names or field.is_required()):
        codes = _coded(role, name, list(map(dict.get, records, repeat(name))), numbering, refused)
        if fields[name].is_required() and codes.max() < _EMPTY:
            raise FractileError.at(f"/{role}/0/{name}", _remedy(role, name, refused[-1 - codes[0]]))
        if codes.any():
            columns[name] = codes
    return pickle.dumps(_Columns(len(records), list(numbering), columns, refused))


def read_records(
    source: SourceFile, layouts: Sequence[Layout], expected: Sequence[str] = (), most_rows: int | None = None
) -> DataTable:
    """As `read_table`, for packed records. Each is numbered by its index, and a refused value is left empty."""
    size, cells, columns, refused = pickle.loads(source.content)
    listed = [layout for layout in layouts if layout.pivoted is None]
    layout = min(listed, key=lambda layout: len(set(layout.required) - columns.keys()))
    # A field that no record has, such as received where all lines are open, is a column of empty cells.
    columns = dict.fromkeys(layout.required, np.zeros(size, np.intc)) | columns
    names, marked = list(columns), np.column_stack(list(columns.values()))
    codes, positions = marked.clip(_EMPTY), list(range(len(names)))
    header = Header(layout, names, dict(zip(names, positions, strict=True)), [], {})
    grid = Grid("records", lambda: ([cells[code] for code in row] for row in codes.tolist()))
    faults = RefusedValues(
        marked < _EMPTY, lambda row, column: _remedy(source.name, names[column], refused[-1 - marked[row, column]])
    )
    numbers = np.arange(size, dtype=np.intc)
    return DataTable(source, FoundTable(grid, header, 0), cells, codes, numbers, positions, [], [], refused=faults)


def _field_names(role: str, records: list[Any]) -> set[str]:
    known = RECORDS[role].model_fields.keys()
    if set(map(type, records)) == {dict} and (names := set(chain.from_iterable(records))) <= known:
        return names
    index, record = next(
        (at, each) for at, each in enumerate(records) if type(each) is not dict or not each.keys() <= known
    )
    faults = [fault for fault in _faults(role, record) if fault.pointer[1:] not in known]
    raise FractileError.of_fields("invalid_request", faults).under(f"/{role}/{index}")


def _coded(role: str, name: str, values: list[Any], numbering: dict[Cell, int], refused: list[Any]) -> Codes:
    """The code of each value of one field. New cells are added to `numbering`, and bad values to `refused`."""
    keys = values if set(map(type, values)) <= _OWN_KEYS else list(map(repr, values))
    check, required = _checker(role, name), RECORDS[role].model_fields[name].is_required()
    code_of = {}
    for key, value in dict(zip(keys, values, strict=True)).items():
        # ERP tools send empty text for a value that is not set.
        stated = None if value == "" else value
        try:
            code_of[key] = numbering[_cell(check(stated))] if required or stated is not None else _EMPTY
        except ValidationError:
            refused.append(stated)
            code_of[key] = -len(refused)
    return np.fromiter(map(code_of.__getitem__, keys), np.intc, len(keys))


@cache
def _checker(role: str, name: str) -> Any:
    annotation = RECORDS[role].model_fields[name].rebuild_annotation()
    return TypeAdapter(annotation, config=Request.model_config).validator.validate_python


def _cell(value: bool | float | str | datetime.date) -> Cell:
    return ("true" if value else "false") if isinstance(value, bool) else value


def _faults(role: str, record: Any) -> tuple[FieldError, ...]:
    try:
        parse(RECORDS[role], record)
    except FractileError as error:
        return error.errors
    return ()


def _remedy(role: str, name: str, value: Any) -> str:
    return next(detail for pointer, detail in _faults(role, {name: value}) if pointer == f"/{name}")
