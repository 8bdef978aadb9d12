"""Every model, found by its module in `planning.models`."""

import importlib
import pkgutil
from typing import Any

from fractile.planning import models
from fractile.planning.model import Model
from fractile.schemas.base import Request
from fractile.schemas.problem import Problem


def _discover() -> dict[str, Model[Any]]:
    names = (f"{models.__name__}.{module.name}" for module in pkgutil.iter_modules(models.__path__))
    found = {model.key: model for model in (importlib.import_module(name).MODEL for name in names)}
    return {key: found[key] for key in sorted(found, key=list(Problem.model_fields).index)}


MODELS = _discover()
_BY_REQUEST = {model.request: model for model in MODELS.values()}


def model_of(request: Request) -> Model[Any]:
    """The model that solves a request."""
    return _BY_REQUEST[type(request)]
