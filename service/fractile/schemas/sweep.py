"""Varying one or two inputs of a problem, to see how the answer moves."""

import itertools
import math
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, ValidationInfo, field_validator, model_validator

from fractile.schemas.base import Bounded, Number, Reply, Request, check_limit, refuse
from fractile.schemas.error import ErrorDocument
from fractile.schemas.pointers import steps_of, written
from fractile.schemas.problem import Problem
from fractile.schemas.solution import Solution
from fractile.schemas.sweep_rules import check_inputs, check_metrics

SweepFormat = Literal["json", "csv", "svg", "png"]
Pointer = Annotated[str, Field(max_length=200)]

MOST_METRICS = 24
MOST_LINES = 12
_USUAL_COUNT = 21
_FEWER_POINTS = "Send fewer values, or split the sweep into several requests."


class Axis(Request):
    """An input to vary. State its values, or else start and stop."""

    pointers: list[Pointer] = Field(
        min_length=1,
        max_length=24,
        description="JSON Pointers to numbers in the model's request, such as /products/0/error_probability. All take "
        "each value together. They may name optional fields that the problem leaves out.",
    )
    values: list[Number] | None = Field(
        None, min_length=1, fail_fast=True, description="The values to try, in the unit of the fields pointed to."
    )
    start: Number | None = Field(None, description="The first of evenly spaced values, in the unit of those fields.")
    stop: Number | None = Field(None, description="The last of them, in the same unit.")
    count: Annotated[int, Bounded(low=2)] | None = Field(
        None, description="How many values from start to stop, both included (a count). 21 if left out."
    )
    label: str | None = Field(
        None, max_length=80, description="The axis's name in a chart (text). If left out, it is named after its fields."
    )

    @field_validator("values", mode="before")
    @classmethod
    def _check_size(cls, values: Any, info: ValidationInfo) -> Any:
        if isinstance(values, list):
            check_limit(info, "max_sweep_points", len(values), _FEWER_POINTS)
        return values

    @model_validator(mode="after")
    def _check_form(self, info: ValidationInfo) -> Self:
        spacing = [name for name in ("start", "stop", "count") if getattr(self, name) is not None]
        if self.values is not None and spacing:
            raise refuse(spacing[0], "Send values, or else start and stop, but not both.")
        if self.values is None and (self.start is None or self.stop is None):
            missing = "values" if not spacing else "start" if self.start is None else "stop"
            raise refuse(missing, f"Add '{missing}': an axis needs values, or else start and stop.")
        check_limit(info, "max_sweep_points", self.count or 0, _FEWER_POINTS, "count")
        return self

    @property
    def grid(self) -> list[float]:
        """The values, however they were stated."""
        if self.values is not None:
            return self.values
        start, stop, gaps = self.start or 0.0, self.stop or 0.0, (self.count or _USUAL_COUNT) - 1
        # Rounded so that the fourth of 0, 0.1, ... 1 is 0.3, as a person would have typed it.
        digits = 13 - math.floor(math.log10(max(abs(start), abs(stop)) or 1))
        return [start, *(round(start + (stop - start) * step / gaps, digits) + 0.0 for step in range(1, gaps)), stop]


class SweepRequest(Request):
    """A problem, and one or two of its inputs to vary. Every combination of their values is solved."""

    problem: Problem = Field(description="The problem, with every input that does not vary.")
    axes: list[Axis] = Field(
        min_length=1, max_length=2, description="One or two inputs to vary. The first runs across a chart."
    )
    metrics: list[Pointer] | None = Field(
        None,
        min_length=1,
        max_length=MOST_METRICS,
        description="JSON Pointers to what a table or chart shows of each solution, such as /expected_cost or "
        "/recourse/pattern. /orders/*/quantity adds both products up. If left out, each order and the expected cost.",
    )
    chart: Literal["map", "lines"] | None = Field(
        None,
        description="How two axes are drawn: as a map, the default, or as a line for each of up to 12 values of the "
        "second axis. One axis always gives lines.",
    )
    title: str | None = Field(None, max_length=120, description="The chart's title (text).")

    @model_validator(mode="before")
    @classmethod
    def _complete_problem(cls, data: Any, info: ValidationInfo) -> Any:
        """A problem may be invalid only for want of what the axes supply, such as its one cost of running out."""
        problem, axes = (data.get("problem"), data.get("axes")) if isinstance(data, dict) else (None, None)
        if isinstance(problem, dict) and isinstance(axes, list) and len(axes) <= 2:
            with suppress(ValidationError):
                return {**data, "problem": Problem.model_validate(problem, context=info.context)}
            with suppress(ValidationError):
                axes = [Axis.model_validate(axis, context=info.context) for axis in axes]
                return {**data, "problem": _completed(problem, axes, info)}
        return data

    @model_validator(mode="after")
    def _check(self, info: ValidationInfo) -> Self:
        sizes = [len(axis.grid) for axis in self.axes]
        check_limit(info, "max_sweep_points", math.prod(sizes), _FEWER_POINTS, "axes")
        check_inputs(self.problem.request, [axis.pointers for axis in self.axes])
        check_metrics(self.problem.request, self.metrics or [])
        if self.chart == "map" and len(sizes) == 1:
            raise refuse("chart", "Add a second axis for a map, or leave chart out.")
        if self.chart == "lines" and len(sizes) == 2 and sizes[1] > MOST_LINES:
            raise refuse("axes/1", f"Send at most {MOST_LINES} values, one for each line, or set chart to 'map'.")
        return self


def varied(request: Any, axes: list[Axis], values: tuple[float, ...]) -> Any:
    """A model's request with one value on each axis, as data that is yet to be validated."""
    for axis, value in zip(axes, values, strict=True):
        for pointer in axis.pointers:
            request = written(request, steps_of(pointer), value)
    return request


def _completed(problem: dict[str, Any], axes: list[Axis], info: ValidationInfo) -> Any:
    """The problem at a valid point in the middle or at an end of the axes, or else as it was."""
    trials = [(grid[len(grid) // 2], grid[-1], grid[0]) for grid in (axis.grid for axis in axes)]
    for values in itertools.product(*trials):
        with suppress(ValidationError):
            trial = {key: request and varied(request, axes, values) for key, request in problem.items()}
            return Problem.model_validate(trial, context=info.context)
    return problem


class Reading(Reply):
    """One metric at one point. It has neither value nor label where that solution lacks the field."""

    pointer: str = Field(description="The metric's JSON Pointer into the solution.")
    value: float | None = Field(None, description="The metric if it is a number, in the unit of its field.")
    label: str | None = Field(None, description="The metric if it is text.")


class SweepPoint(Reply):
    """One combination of the axes' values, and its solution or its error."""

    values: list[float] = Field(description="The value on each axis, in the unit of its fields.")
    metrics: list[Reading] | None = Field(None, description="The metrics, in the order sent, unless the point failed.")
    solution: Solution | None = Field(None, description="The solution, unless the point failed.")
    error: ErrorDocument | None = Field(None, description="Why the point failed. Its pointers start at the sweep.")


class SweepReply(Reply):
    """The points of a sweep."""

    solved: int = Field(description="Number of points with a solution.")
    failed: int = Field(description="Number of points with an error.")
    points: list[SweepPoint] = Field(description="Every combination of values, with the second axis changing fastest.")


class SweepQuery(Request):
    """The query parameters of a sweep."""

    format: SweepFormat = Field("json", description="The form of the reply. Choose png to see the chart in Swagger UI.")
