"""How much to order when deliveries and stock records cannot be trusted.

The names here are the whole public interface. Each is imported on first use, so that a program which only calls a
service never loads numpy or scipy.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fractile.client.local import LocalClient as LocalClient
    from fractile.client.remote import Client as Client
    from fractile.errors import FieldError as FieldError
    from fractile.errors import FractileError as FractileError
    from fractile.limits import Limits as Limits
    from fractile.schemas.batch import BatchItem as BatchItem
    from fractile.schemas.batch import BatchReply as BatchReply
    from fractile.schemas.batch import BatchRequest as BatchRequest
    from fractile.schemas.batch import BatchResult as BatchResult
    from fractile.schemas.distribution import Distribution as Distribution
    from fractile.schemas.error import ErrorDocument as ErrorDocument
    from fractile.schemas.estimate import CountHistory as CountHistory
    from fractile.schemas.estimate import DeliveryHistory as DeliveryHistory
    from fractile.schemas.estimate import DeliveryLine as DeliveryLine
    from fractile.schemas.estimate import DemandEstimate as DemandEstimate
    from fractile.schemas.estimate import DemandHistory as DemandHistory
    from fractile.schemas.estimate import Receipt as Receipt
    from fractile.schemas.estimate import RecordEstimate as RecordEstimate
    from fractile.schemas.estimate import StockCount as StockCount
    from fractile.schemas.estimate import WrongProductEstimate as WrongProductEstimate
    from fractile.schemas.estimate import YieldEstimate as YieldEstimate
    from fractile.schemas.estimate import YieldHistory as YieldHistory
    from fractile.schemas.plan import PlanLine as PlanLine
    from fractile.schemas.plan import PlanOptions as PlanOptions
    from fractile.schemas.plan import PlanReply as PlanReply
    from fractile.schemas.problem import Problem as Problem
    from fractile.schemas.product import ConfusableProduct as ConfusableProduct
    from fractile.schemas.product import DeliveredProduct as DeliveredProduct
    from fractile.schemas.product import Product as Product
    from fractile.schemas.product import SubstitutableProduct as SubstitutableProduct
    from fractile.schemas.simulate import SimulateRequest as SimulateRequest
    from fractile.schemas.simulate import Simulation as Simulation
    from fractile.schemas.single_product import NewsvendorRequest as NewsvendorRequest
    from fractile.schemas.single_product import RandomYieldRequest as RandomYieldRequest
    from fractile.schemas.single_product import RecordInaccuracyRequest as RecordInaccuracyRequest
    from fractile.schemas.single_product import ServiceTarget as ServiceTarget
    from fractile.schemas.solution import Notice as Notice
    from fractile.schemas.solution import Order as Order
    from fractile.schemas.solution import Solution as Solution
    from fractile.schemas.substitution import PairedDemand as PairedDemand
    from fractile.schemas.substitution import SubstitutionMultiPeriodRequest as SubstitutionMultiPeriodRequest
    from fractile.schemas.substitution import SubstitutionRequest as SubstitutionRequest
    from fractile.schemas.sweep import Axis as Axis
    from fractile.schemas.sweep import SweepPoint as SweepPoint
    from fractile.schemas.sweep import SweepReply as SweepReply
    from fractile.schemas.sweep import SweepRequest as SweepRequest
    from fractile.schemas.wrong_product import RecourseDecision as RecourseDecision
    from fractile.schemas.wrong_product import RecourseRequest as RecourseRequest
    from fractile.schemas.wrong_product import WrongProductMultiPeriodRequest as WrongProductMultiPeriodRequest
    from fractile.schemas.wrong_product import WrongProductRequest as WrongProductRequest

_PUBLIC = {
    "client.local": ["LocalClient"],
    "client.remote": ["Client"],
    "errors": ["FieldError", "FractileError"],
    "limits": ["Limits"],
    "schemas.batch": ["BatchItem", "BatchReply", "BatchRequest", "BatchResult"],
    "schemas.distribution": ["Distribution"],
    "schemas.error": ["ErrorDocument"],
    "schemas.estimate": [
        "CountHistory",
        "DeliveryHistory",
        "DeliveryLine",
        "DemandEstimate",
        "DemandHistory",
        "Receipt",
        "RecordEstimate",
        "StockCount",
        "WrongProductEstimate",
        "YieldEstimate",
        "YieldHistory",
    ],
    "schemas.plan": ["PlanLine", "PlanOptions", "PlanReply"],
    "schemas.problem": ["Problem"],
    "schemas.product": ["ConfusableProduct", "DeliveredProduct", "Product", "SubstitutableProduct"],
    "schemas.simulate": ["SimulateRequest", "Simulation"],
    "schemas.single_product": ["NewsvendorRequest", "RandomYieldRequest", "RecordInaccuracyRequest", "ServiceTarget"],
    "schemas.solution": ["Notice", "Order", "Solution"],
    "schemas.substitution": ["PairedDemand", "SubstitutionMultiPeriodRequest", "SubstitutionRequest"],
    "schemas.sweep": ["Axis", "SweepPoint", "SweepReply", "SweepRequest"],
    "schemas.wrong_product": [
        "RecourseDecision",
        "RecourseRequest",
        "WrongProductMultiPeriodRequest",
        "WrongProductRequest",
    ],
}
_MODULES = {name: module for module, names in _PUBLIC.items() for name in names}

if not TYPE_CHECKING:  # A type checker would take any misspelt name for one of these.
    __all__ = sorted(_MODULES)

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module 'fractile' has no attribute {name!r}")
        return getattr(importlib.import_module(f"fractile.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
