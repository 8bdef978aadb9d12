"""The three stages of a plan: read the files, solve the items in parts, write the sheet.

Each stage runs through the caller's `map`, so all the work can be done by other processes or machines. Only bytes pass
between the stages, which keeps the caller's own process free.
"""

import builtins
import pickle
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

from fractile.errors import FractileError
from fractile.limits import DEFAULT_LIMITS, Limits
from fractile.models.estimate import warnings_of
from fractile.order_sheet.decide.choice import plan_items
from fractile.order_sheet.fit.pairs import Part, find_pairs, split
from fractile.order_sheet.read import vocabulary
from fractile.order_sheet.read.catalogue import Catalogue
from fractile.order_sheet.read.files import File
from fractile.order_sheet.read.read_checks import read_counts, read_receipts
from fractile.order_sheet.read.read_items import read_items
from fractile.order_sheet.read.read_sales import read_sales
from fractile.order_sheet.write.output import render
from fractile.schemas.parsing import suggest
from fractile.schemas.plan import FILE_ROLES, PlanFormat, PlanOptions, setting_for
from fractile.sheets.finding import Source
from fractile.sheets.grid import SheetError

DEFAULT_UNPACK_LIMIT = 256 * 2**20
# Large enough for the solvers' arrays to pay, small enough to keep every worker and the progress bar moving.
_PART_SIZE = 1000
_NO_OPTIONS = PlanOptions()
_FIELDS = {
    "items": vocabulary.ITEMS,
    "sales": vocabulary.SALES,
    "receipts": vocabulary.RECEIPTS,
    "counts": vocabulary.COUNTS,
}


class Plan(NamedTuple):
    """The order sheet, and what to tell of it: the `FileReading`s and the warnings about the files."""

    content: bytes
    planned: int
    failed: int
    files: list[dict[str, Any]]
    warnings: list[dict[str, Any]]


class _Read(NamedTuple):
    """Each part with its number of items, and the account of the files."""

    parts: list[tuple[int, bytes]]
    account: bytes


def make_plan(
    files: Mapping[str, bytes],
    options: PlanOptions = _NO_OPTIONS,
    format: PlanFormat = "json",
    *,
    limits: Limits = DEFAULT_LIMITS,
    unpack_limit: int = DEFAULT_UNPACK_LIMIT,
    names: Mapping[str, str] | None = None,
    request_id: str = "",
    map: Callable[..., Iterable[Any]] = builtins.map,
    progress: Callable[[int, int], None] | None = None,
) -> Plan:
    """The order sheet for the contents of `items` and any of `sales`, `receipts` and `counts`.

    `names` are the files' own names, for messages. `progress` is called with the items done and their total, first
    when the files have been read. A fault of a whole file raises a `FractileError`; that of a row goes on its line.
    """
    _check(files, options)
    opened = {
        role: _file(role, files[role], options, unpack_limit, names or {}) for role in FILE_ROLES if role in files
    }
    (read,) = map(partial(_read, options, limits), [opened])
    report = progress or (lambda done, total: None)
    sizes, parts = zip(*read.parts, strict=True)
    report(0, sum(sizes))
    solved: list[bytes] = []
    for lines in map(partial(_solve, request_id), parts):
        solved.append(lines)
        report(sum(sizes[: len(solved)]), sum(sizes))
    (plan,) = map(partial(_write, read.account, format), [solved])
    return plan


def _check(files: Mapping[str, bytes], options: PlanOptions) -> None:
    if "items" not in files or files.keys() - set(FILE_ROLES):
        raise FractileError.at("/items", "Send the file items, and any of sales, receipts and counts.")
    for role, fields in _FIELDS.items():
        for name in options.headings_for(role).keys() - fields.keys():
            hint = suggest(name, list(fields))
            raise FractileError.at("/columns", f"The {role} file has no field '{name[:60]}'. {hint}")


def _file(role: str, content: bytes, options: PlanOptions, unpack_limit: int, names: Mapping[str, str]) -> File:
    encoding, sheet, decimal = (setting_for(role, each) for each in (options.encoding, options.sheet, options.decimal))
    source = Source(role, content, unpack_limit, options.headings_for(role), encoding, sheet, decimal)
    return File(source, f"{role} ({names[role]})" if names.get(role) else role)


def _read(options: PlanOptions, limits: Limits, files: dict[str, File]) -> _Read:
    readers = {"sales": partial(read_sales, options=options), "receipts": read_receipts, "counts": read_counts}
    file = files["items"]
    try:
        catalogue = Catalogue(read_items(file, limits.max_batch_items))
        for role, file in files.items():
            if role in readers:
                readers[role](file, catalogue)  # type: ignore[operator]
                del file.table
    except SheetError as fault:
        raise file.error(fault) from None
    parts = split(catalogue.items, find_pairs(catalogue), _PART_SIZE)
    account = [file.reading for file in files.values()], [each for file in files.values() for each in file.cautions]
    return _Read([(len(part.items), pickle.dumps(part)) for part in parts], pickle.dumps(account))


def _solve(request_id: str, packed: bytes) -> bytes:
    part: Part = pickle.loads(packed)
    lines = [case.line(request_id) for case in plan_items(part.items, part.pairs)]
    return pickle.dumps(dict(zip(part.positions, lines, strict=True)))


def _write(account: bytes, format: PlanFormat, solved: list[bytes]) -> Plan:
    by_position = {position: line for part in solved for position, line in pickle.loads(part).items()}
    lines = [by_position[position] for position in range(len(by_position))]
    files, cautions = pickle.loads(account)
    failed, warnings = sum("error" in line for line in lines), warnings_of(cautions)
    reply = {"planned": len(lines) - failed, "failed": failed, "lines": lines, "files": files, "warnings": warnings}
    return Plan(render(reply, format), len(lines) - failed, failed, files, warnings)
