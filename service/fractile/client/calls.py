"""The calls that both clients offer."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, BinaryIO, Literal, Self, TypeVar, get_args

from pydantic import BaseModel

from fractile.client.batches import solve_in_parts
from fractile.client.encoding import encode, plain
from fractile.errors import FractileError
from fractile.schemas import estimate
from fractile.schemas.batch import BatchEnvelope, BatchItem, BatchReply, BatchRequest
from fractile.schemas.combined import CombinedRequest
from fractile.schemas.forecast import ForecastReply, ForecastRequest
from fractile.schemas.parsing import parse
from fractile.schemas.plan import PlanReply
from fractile.schemas.plan_options import PlanFormat, PlanOptions
from fractile.schemas.plan_records import PlanRecords
from fractile.schemas.reorder import ReorderRequest
from fractile.schemas.simulate import SimulateRequest, Simulation
from fractile.schemas.single_product import NewsvendorRequest, RandomYieldRequest, RecordInaccuracyRequest
from fractile.schemas.solution import Solution
from fractile.schemas.substitution import SubstitutionMultiPeriodRequest, SubstitutionRequest
from fractile.schemas.sweep import SweepFormat, SweepReply, SweepRequest
from fractile.schemas.wrong_product import (
    RecourseDecision,
    RecourseRequest,
    WrongProductMultiPeriodRequest,
    WrongProductRequest,
)

Data = Mapping[str, Any]
# A path, a file's content, or a file opened in binary mode.
File = str | os.PathLike[str] | bytes | BinaryIO
ReplyT = TypeVar("ReplyT", bound=BaseModel)


class Calls(ABC):
    """One method for each route. Each takes its schema or the same as a dictionary, and raises `FractileError`."""

    _batch_size = 5_000
    _concurrency = 1

    def newsvendor(self, request: NewsvendorRequest | Data) -> Solution:
        """How much to order when what is ordered arrives and the record is right."""
        return self._call("/v1/newsvendor", request, Solution)

    def random_yield(self, request: RandomYieldRequest | Data) -> Solution:
        """How much to order when more or less arrives than was ordered."""
        return self._call("/v1/random-yield", request, Solution)

    def record_inaccuracy(self, request: RecordInaccuracyRequest | Data) -> Solution:
        """How much to order when the record and the shelf disagree."""
        return self._call("/v1/record-inaccuracy", request, Solution)

    def reorder(self, request: ReorderRequest | Data) -> Solution:
        """Today's order and the min/max levels of a product that keeps and takes time to arrive."""
        return self._call("/v1/reorder", request, Solution)

    def wrong_product(self, request: WrongProductRequest | Data) -> Solution:
        """How much to order of two products that may arrive as each other."""
        return self._call("/v1/wrong-product", request, Solution)

    def substitution(self, request: SubstitutionRequest | Data) -> Solution:
        """How much to order of two products between which customers switch."""
        return self._call("/v1/substitution", request, Solution)

    def combined(self, request: CombinedRequest | Data) -> Solution:
        """How much to order of many products under every kind of error at once, within a budget."""
        return self._call("/v1/combined", request, Solution)

    def wrong_product_multi_period(self, request: WrongProductMultiPeriodRequest | Data) -> Solution:
        """As `wrong_product`, with stock that carries over."""
        return self._call("/v1/wrong-product/multi-period", request, Solution)

    def substitution_multi_period(self, request: SubstitutionMultiPeriodRequest | Data) -> Solution:
        """As `substitution`, with stock that carries over."""
        return self._call("/v1/substitution/multi-period", request, Solution)

    def wrong_product_recourse(self, request: RecourseRequest | Data) -> RecourseDecision:
        """Whether to keep a wrong delivery at the dock, or have it put right."""
        return self._call("/v1/wrong-product/recourse", request, RecourseDecision)

    def batch(self, items: Iterable[BatchItem | Data] | BatchRequest | Data) -> BatchReply:
        """Solve any number of items, each an `id` and a `problem`. A bad item gets its own error in the reply."""
        if isinstance(items, BatchRequest | Mapping):
            request = plain(items)
            # The envelope alone is checked, since its limit on the number of items is for one request.
            parse(BatchEnvelope, {**request, "items": []} if isinstance(request.get("items"), list) else request)
            items = request["items"]
        return solve_in_parts(self._send_batch, items, self._batch_size, self._concurrency)

    def simulate(self, request: SimulateRequest | Data) -> Simulation:
        """Solve a problem and play the answer out, to see its risk."""
        return self._call("/v1/simulate", request, Simulation)

    def sweep(self, request: SweepRequest | Data) -> SweepReply:
        """Solve a problem at every combination of the values of one or two inputs."""
        return SweepReply.model_validate_json(self._post("/v1/sweep", encode(request), format="json"))

    def sweep_file(self, request: SweepRequest | Data, format: Literal["csv", "svg", "png"]) -> bytes:
        """A sweep as the content of a table or a chart."""
        _check_format(format, SweepFormat)
        return self._post("/v1/sweep", encode(request), format=format)

    def forecast(self, request: ForecastRequest | Data) -> ForecastReply:
        """Coming demand for many products, from the level and seasons of their sales."""
        return self._call("/v1/forecast", request, ForecastReply)

    def estimate_demand(self, request: estimate.DemandHistory | Data) -> estimate.DemandEstimate:
        """A demand distribution from past sales."""
        return self._call("/v1/estimate/demand", request, estimate.DemandEstimate)

    def estimate_yield(self, request: estimate.YieldHistory | Data) -> estimate.YieldEstimate:
        """A yield distribution from goods receipts."""
        return self._call("/v1/estimate/yield", request, estimate.YieldEstimate)

    def estimate_record_inaccuracy(self, request: estimate.CountHistory | Data) -> estimate.RecordEstimate:
        """A distribution of the record's error from stock counts."""
        return self._call("/v1/estimate/record-inaccuracy", request, estimate.RecordEstimate)

    def estimate_wrong_product(self, request: estimate.DeliveryHistory | Data) -> estimate.WrongProductEstimate:
        """How often each product arrives as another, from purchase lines."""
        return self._call("/v1/estimate/wrong-product", request, estimate.WrongProductEstimate)

    def plan(
        self,
        items: File,
        *,
        sales: File | None = None,
        receipts: File | None = None,
        counts: File | None = None,
        options: PlanOptions | Data | None = None,
    ) -> PlanReply:
        """An order for each item, from an ERP's exports."""
        files = _read(items=items, sales=sales, receipts=receipts, counts=counts)
        return PlanReply.model_validate_json(self._plan(files, options, "json"))

    def plan_file(
        self,
        items: File,
        format: Literal["csv", "xlsx"],
        *,
        sales: File | None = None,
        receipts: File | None = None,
        counts: File | None = None,
        options: PlanOptions | Data | None = None,
    ) -> bytes:
        """A plan as the content of an order sheet."""
        _check_format(format, PlanFormat)
        files = _read(items=items, sales=sales, receipts=receipts, counts=counts)
        return self._plan(files, options, format)

    def plan_records(self, request: PlanRecords | Data) -> PlanReply:
        """An order for each item, from an ERP's records."""
        return self._call("/v1/plan/records", request, PlanReply)

    def plan_records_file(self, request: PlanRecords | Data, format: Literal["csv", "xlsx"]) -> bytes:
        """A plan from records as the content of an order sheet."""
        _check_format(format, PlanFormat)
        return self._post("/v1/plan/records", encode(request), format=format)

    def close(self) -> None:  # noqa: B027
        """Release the connections, if there are any."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _call(self, path: str, request: object, reply: type[ReplyT]) -> ReplyT:
        return reply.model_validate_json(self._post(path, encode(request)))

    def _send_batch(self, body: bytes) -> BatchReply:
        return BatchReply.model_validate_json(self._post("/v1/batch", body))

    def _plan(self, files: Mapping[str, bytes], options: PlanOptions | Data | None, format: PlanFormat) -> bytes:
        stated = parse(PlanOptions, plain(options or {})).model_dump(mode="json", exclude_defaults=True)
        return self._post("/v1/plan", files, **stated, format=format)

    @abstractmethod
    def _post(self, path: str, body: bytes | Mapping[str, bytes], **options: object) -> bytes:
        """An operation's reply to a JSON body, or to the contents of files by their roles."""


def _check_format(format: str, known: object) -> None:
    if format not in get_args(known):
        raise FractileError.at("/format", f"Use one of: {', '.join(get_args(known))}.")


def _read(**files: File | None) -> dict[str, bytes]:
    """Each file's content, read once, since a retry sends it again."""
    return {role: _content(file) for role, file in files.items() if file is not None}


def _content(file: File) -> bytes:
    if isinstance(file, str | os.PathLike):
        return Path(file).read_bytes()
    content = file if isinstance(file, bytes) else file.read()
    if not isinstance(content, bytes):
        raise TypeError("Open the file in binary mode ('rb'), or pass its path, so that its encoding can be detected.")
    return content
