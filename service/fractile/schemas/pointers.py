"""JSON Pointers into a request or a Solution: which ones are good, and how to read and write through them."""

import difflib
from collections.abc import Collection, Iterator
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel

from fractile.schemas.distribution import Distribution
from fractile.schemas.parsing import closest

# Stands for every position of a list.
EVERY = "*"


def steps_of(pointer: str) -> list[str]:
    """A pointer's steps. No field's name needs an escape."""
    return pointer.split("/")[1:]


def is_position(step: str) -> bool:
    """Whether a step is a position in a list, as RFC 6901 spells one."""
    return step.isascii() and step.isdigit() and len(step) < 10 and step == str(int(step))


def shape_of(pointer: str) -> str:
    """The pointer with `EVERY` for each position."""
    return "/".join(EVERY if is_position(step) else step for step in pointer.split("/"))


def leaves(annotation: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The shape and the type of each single value that a schema can hold."""
    kind = _bare(annotation)
    if get_origin(kind) is list:
        yield from leaves(get_args(kind)[0], f"{prefix}/{EVERY}")
    elif isinstance(kind, type) and issubclass(kind, BaseModel):
        for name, field in kind.model_fields.items():
            yield from leaves(field.annotation, f"{prefix}/{name}")
    else:
        yield prefix, kind


def numbers_in(part: BaseModel, prefix: str = "") -> Iterator[str]:
    """Pointers to the numbers that a request holds, or could hold with nothing else added.

    A list of numbers, which may be long, appears once, with `EVERY`.
    """
    for name, field in type(part).model_fields.items():
        value, kind, pointer = getattr(part, name), _bare(field.annotation), f"{prefix}/{name}"
        if isinstance(value, BaseModel):
            yield from numbers_in(value, pointer)
        elif isinstance(value, list) and isinstance(value[0], BaseModel):
            for position, each in enumerate(value):
                yield from numbers_in(each, f"{pointer}/{position}")
        elif isinstance(value, list):
            yield f"{pointer}/{EVERY}"
        elif kind in (int, float) and (value is not None or _may_add(part, name)):
            yield pointer


def nearest(pointer: str, known: Collection[str]) -> str:
    """The known pointer that `pointer` most likely stands for. One with the right last name beats one spelt alike."""
    steps = [step for step in pointer.replace(".", "/").replace("[", "/").replace("]", "").split("/") if step]
    position = next(filter(is_position, reversed(steps)), "0")
    wanted = "/" + "/".join(steps)
    name = closest(_last_name(wanted), dict.fromkeys(map(_last_name, known)))
    below = [each for each in known if each.startswith((f"{wanted}/", f"{shape_of(wanted)}/"))]
    named = [each for each in known if _last_name(each) == name]
    ending = [each for each in named if wanted.endswith(each) or shape_of(wanted).endswith(each)]
    candidates = (each.replace(EVERY, position) for each in below[:1] or ending or named or known)
    return max(candidates, key=lambda each: difflib.SequenceMatcher(None, wanted, each).ratio())


def read(data: Any, steps: list[str]) -> Any:
    """What a pointer leads to, or `None`. `EVERY` adds a list's entries up."""
    for depth, step in enumerate(steps):
        if isinstance(data, dict):
            data = data.get(step)
        elif isinstance(data, BaseModel):
            data = getattr(data, step) if step in type(data).model_fields else None
        elif isinstance(data, list) and step == EVERY:
            parts = [read(each, steps[depth + 1 :]) for each in data]
            return sum(parts) if all(isinstance(part, int | float) for part in parts) else None
        elif isinstance(data, list) and is_position(step) and int(step) < len(data):
            data = data[int(step)]
        else:
            return None
    return data


def written(data: Any, steps: list[str], value: float) -> Any:
    """`data` with `value` at a pointer. Only the way there is copied, so the rest need not be validated again."""
    if not steps:
        return value
    step, *rest = steps
    if isinstance(data, BaseModel):
        data = {name: getattr(data, name) for name in data.model_fields_set}
    if data is None:
        data = [] if is_position(step) else {}
    if isinstance(data, dict):
        return {**data, step: written(data.get(step), rest, value)}
    # A list may grow to a pair, as `evaluate` does when it was left out.
    if isinstance(data, list) and is_position(step) and int(step) < max(len(data), 2):
        entries = data + [None] * (int(step) + 1 - len(data))
        entries[int(step)] = written(entries[int(step)], rest, value)
        return entries
    return data


def _may_add(part: BaseModel, name: str) -> bool:
    return not isinstance(part, Distribution) or (part.type == "beta" and name in ("low", "high"))


def _last_name(pointer: str) -> str:
    return next((step for step in reversed(shape_of(pointer).split("/")) if step != EVERY), "")


def _bare(annotation: Any) -> Any:
    """A type without its `| None` and its annotations."""
    if get_origin(annotation) in (Annotated, Union, UnionType):
        return _bare(next(each for each in get_args(annotation) if each is not NoneType))
    return annotation
