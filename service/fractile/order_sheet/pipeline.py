"""The steps of a plan: read and fit what items share; fit and decide by chunks; cut to a budget; write the sheet.

Each step runs through the caller's `map`, so all the work can be done by other processes or machines. Only bytes pass
between the steps, which keeps the caller's own process free.
"""

import builtins
import pickle
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

from fractile.errors import FractileError
from fractile.garbage import without_collecting
from fractile.limits import DEFAULT_LIMITS, Limits
from fractile.models.estimate import warnings_to_json
from fractile.models.model import Json
from fractile.order_sheet.decide import budget
from fractile.order_sheet.decide.decision import Decision
from fractile.order_sheet.decide.orders import decide_orders
from fractile.order_sheet.fit.items import Chunk, chunks_of, fit_chunk
from fractile.order_sheet.fit.suppliers import learn_deliveries
from fractile.order_sheet.fit.terms import apply_defaults, check_costs
from fractile.order_sheet.item import Lots, OpenSupply
from fractile.order_sheet.read import vocabulary
from fractile.order_sheet.read.export_file import ExportFile, TableReader
from fractile.order_sheet.read.exports import read_exports
from fractile.order_sheet.write.budget import budget_of, tally_of
from fractile.order_sheet.write.formats import render
from fractile.order_sheet.write.lines import line_of
from fractile.order_sheet.write.summary import notes_of, summarise
from fractile.schemas.parsing import suggest
from fractile.schemas.plan_options import FILE_ROLES, PlanFormat, PlanOptions, setting_for
from fractile.sheets.finding import SourceFile
from fractile.sheets.table import read_table

DEFAULT_UNPACK_LIMIT = 256 * 2**20
# Large enough for the solvers' arrays to pay, small enough to keep every worker and the progress bar moving.
_CHUNK_SIZE = 1000
_NO_OPTIONS = PlanOptions()


class OrderSheet(NamedTuple):
    """The order sheet, and what to tell of it: the `FileReading`s and the warnings about the files."""

    content: bytes
    planned: int
    failed: int
    files: list[dict[str, Any]]
    warnings: list[dict[str, Any]]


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
    read: TableReader = read_table,
) -> OrderSheet:
    """The order sheet for the contents of `items` and any of `sales`, `receipts` and `counts`.

    `names` are the files' own names, for messages. `progress` is called with the items done and their total, first
    when the files have been read. A fault of a whole file raises a `FractileError`; that of a row goes on its line.
    """
    _check(files, options)
    sources = [_source(role, files[role], options, unpack_limit, names or {}) for role in FILE_ROLES if role in files]
    ((sizes, chunks, file_reports),) = map(partial(_read, options, limits, read), [sources])
    report = progress or (lambda done, total: None)
    report(0, sum(sizes))
    decided = []
    for each in map(partial(_decide, options, request_id, sum(sizes)), chunks):
        decided.append(each)
        report(sum(sizes[: len(decided)]), sum(sizes))
    solved, price = [content for content, _ in decided], 0.0
    if options.budget is not None:
        ((rations, price),) = map(partial(_share_out, options.budget), [[offers for _, offers in decided]])
        solved = list(map(partial(_cut, request_id), list(zip(solved, rations, strict=True))))
    (sheet,) = map(partial(_write, file_reports, format, options.budget, price), [solved])
    return sheet


def _check(files: Mapping[str, bytes], options: PlanOptions) -> None:
    if "items" not in files or files.keys() - set(FILE_ROLES):
        raise FractileError.at("/items", "Send the file items, and any of sales, receipts and counts.")
    for role, fields in vocabulary.FIELDS.items():
        for name in options.headings_for(role).keys() - fields.keys():
            hint = suggest(name, list(fields))
            raise FractileError.at("/columns", f"The {role} file has no field '{name[:60]}'. {hint}")


def _source(role: str, content: bytes, options: PlanOptions, limit: int, names: Mapping[str, str]) -> SourceFile:
    encoding, sheet, decimal = (setting_for(role, each) for each in (options.encoding, options.sheet, options.decimal))
    return SourceFile(role, content, limit, options.headings_for(role), encoding, sheet, decimal, names.get(role, ""))


def _read(
    options: PlanOptions, limits: Limits, read: TableReader, sources: list[SourceFile]
) -> tuple[list[int], list[bytes], bytes]:
    """The number of items in each chunk, the chunks, and what is told of the whole: files, warnings and suppliers."""
    files = [ExportFile(source, read) for source in sources]
    catalogue = read_exports(files, options, limits.max_batch_items)
    apply_defaults(catalogue.items, options)
    warnings = [*(each for file in files for each in file.warnings), *check_costs(catalogue.items, options)]
    deliveries, suppliers = learn_deliveries(catalogue)
    chunks = list(chunks_of(catalogue, deliveries, options, _CHUNK_SIZE))
    reports = [file.reading for file in files], warnings, suppliers
    return [len(chunk.items) for chunk in chunks], [pickle.dumps(chunk) for chunk in chunks], pickle.dumps(reports)


@without_collecting()
def _decide(options: PlanOptions, request_id: str, items_in_plan: int, packed: bytes) -> tuple[bytes, bytes]:
    """The lines of one chunk. Under a budget they must wait: then its decisions, and the cuts that it offers."""
    chunk: Chunk = pickle.loads(packed)
    decisions = decide_orders(chunk.items, *fit_chunk(chunk, options))
    notes = dict(zip(chunk.positions, notes_of(chunk, decisions, options), strict=True))
    if options.budget is None:
        return _lines(decisions, notes, request_id), b""
    offers = budget.offers_of(decisions, chunk.positions, items_in_plan)
    for decision in decisions:  # The histories have told all they can, and their many arrays are slow to pickle.
        decision.item.sales = decision.item.purchases = decision.item.stock_counts = None
        decision.item.lots, decision.item.supply = Lots(), OpenSupply()
    return pickle.dumps((decisions, notes)), pickle.dumps(offers)


@without_collecting()
def _share_out(limit: float, offers: list[bytes]) -> tuple[list[bytes], float]:
    rations, price = budget.share_out([pickle.loads(each) for each in offers], limit)
    return [pickle.dumps(each) for each in rations], price


@without_collecting()
def _cut(request_id: str, packed: tuple[bytes, bytes]) -> bytes:
    (decisions, notes), ration = (pickle.loads(each) for each in packed)
    budget.cut(decisions, ration)
    return _lines(decisions, notes, request_id)


def _lines(decisions: list[Decision], notes: dict[int, Json], request_id: str) -> bytes:
    """Each line with its tally, by its position in the items file."""
    return pickle.dumps(
        {at: (line_of(each, request_id) | notes[at], tally_of(each)) for at, each in zip(notes, decisions, strict=True)}
    )


def _write(
    file_reports: bytes, format: PlanFormat, limit: float | None, price: float, solved: list[bytes]
) -> OrderSheet:
    by_position = {position: each for chunk in solved for position, each in pickle.loads(chunk).items()}
    lines, tallies = ([by_position[position][part] for position in range(len(by_position))] for part in (0, 1))
    files, file_warnings, suppliers = pickle.loads(file_reports)
    failed, warnings = sum("error" in line for line in lines), warnings_to_json(file_warnings)
    reply = {"planned": len(lines) - failed, "failed": failed, "lines": lines, "files": files, "warnings": warnings}
    if limit is not None:
        reply["budget"] = budget_of(lines, tallies, limit, price)
    reply |= summarise(lines, suppliers)
    return OrderSheet(render(reply, format), len(lines) - failed, failed, files, warnings)
