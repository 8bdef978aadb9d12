"""Sends a batch of any size as several requests, and joins their replies as if it had been one."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any, NamedTuple

from pydantic import BaseModel

from fractile.client.encoding import encode, plain
from fractile.errors import FieldError, FractileError
from fractile.schemas.batch import BatchReply, BatchResult
from fractile.schemas.error import ErrorDocument

Send = Callable[[bytes], BatchReply]

_PART_BYTES = 16 * 2**20
# Refusals of a whole request that some of its items, or their number, brought about.
_CURED_BY_SPLITTING = ("body_too_large", "limit_exceeded", "time_limit_exceeded", "invalid_json")


class _Item(NamedTuple):
    position: int
    id: str
    body: bytes


def solve_in_parts(send: Send, items: Iterable[Any], part_size: int, concurrency: int) -> BatchReply:
    """Ids and pointers count positions in the whole batch. A part that is refused as too much is halved."""
    results: dict[int, BatchResult] = {}
    parts = _parts(map(_item, enumerate(items)), part_size)
    halves: list[list[_Item]] = []
    running: dict[Future[BatchReply], list[_Item]] = {}
    # Not a `with` block: after an error or Ctrl-C, the caller should not wait for the parts still in flight.
    threads = ThreadPoolExecutor(concurrency, "fractile-batch")
    try:
        while True:
            while len(running) < concurrency and (part := halves.pop() if halves else next(parts, None)):
                running[threads.submit(send, b'{"items":[%b]}' % b",".join(item.body for item in part))] = part
            if not running:
                break
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                halves += _collect(future, running.pop(future), results)
    finally:
        threads.shutdown(wait=False)
    failed = sum(result.error is not None for result in results.values())
    return BatchReply(solved=len(results) - failed, failed=failed, results=[results[key] for key in sorted(results)])


def _item(numbered: tuple[int, Any]) -> _Item:
    position, item = numbered
    if not isinstance(item, Mapping | BaseModel):
        return _Item(position, str(position), encode(item))
    fields = plain(item)
    if fields.get("id") is None:
        fields["id"] = str(position)
    return _Item(position, str(fields["id"]), encode(fields))


def _parts(items: Iterable[_Item], part_size: int) -> Iterator[list[_Item]]:
    part: list[_Item] = []
    size = 0
    for item in items:
        if len(part) == part_size or (part and size + len(item.body) > _PART_BYTES):
            yield part
            part, size = [], 0
        part.append(item)
        size += len(item.body)
    if part:
        yield part


def _collect(future: Future[BatchReply], part: list[_Item], results: dict[int, BatchResult]) -> list[list[_Item]]:
    """Enter a part's results, and return whatever must be sent again."""
    try:
        reply = future.result()
    except FractileError as error:
        if error.code not in _CURED_BY_SPLITTING:
            raise
        if len(part) > 1:
            return _halves(part)
        (item,) = part
        results[item.position] = _moved(BatchResult(id=item.id, error=ErrorDocument(**error.document)), 0, item)
        return []
    late = []
    for place, (item, result) in enumerate(zip(part, reply.results, strict=True)):
        results[item.position] = _moved(result, place, item)
        if result.error and result.error.code == "time_limit_exceeded":
            late.append(item)  # It shared its time with the others, and may pass without them.
    return _halves(late) if len(part) > 1 else []


def _halves(part: list[_Item]) -> list[list[_Item]]:
    return [half for half in (part[len(part) // 2 :], part[: len(part) // 2]) if half]


def _moved(result: BatchResult, place: int, item: _Item) -> BatchResult:
    """The result of the item at `place` in its part, as it would read in the whole batch."""
    if result.error is None or place == item.position:
        return result
    document, start = result.error.model_dump(), re.compile(rf"^/items/{place}\b")
    if faults := result.error.errors:
        moved = [FieldError(start.sub(f"/items/{item.position}", fault.pointer), fault.detail) for fault in faults]
        document = FractileError.of_fields(result.error.code, moved).to_document(result.error.request_id)
    # The service names an item by its place when it cannot read an id.
    unnamed = result.id == str(place) != item.id
    return BatchResult(id=str(item.position) if unnamed else result.id, error=ErrorDocument(**document))
