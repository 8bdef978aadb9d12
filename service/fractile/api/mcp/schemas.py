"""JSON Schemas cut down for a reader who pays for every word."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from fractile.limits import LARGEST_NUMBER
from fractile.models.model import Json

# The description is put back where it is wanted. An unknown field or an overlong text gets an error that says so.
_LEFT_OUT = ("$defs", "title", "description", "additionalProperties", "maxLength")
# An object with more fields than this is a record, of which a caller sends the few that it has.
_MANY_FIELDS = 16


def full_schema(schema: type[BaseModel]) -> Json:
    """Every field with its description."""
    return _Writer(schema.model_json_schema(), {}).write()


class Abridger:
    """Writes the schemas of a list of tools, so that the list says nothing twice.

    Arguments only refer to an object that an earlier tool spells out, and leave out a field's description where the
    last field of that name had the same. Results have types but no descriptions, and refer to an earlier tool's result.
    """

    def __init__(self) -> None:
        # By an object's name, the tool that spells it out.
        self._in_arguments: dict[str, str] = {}
        self._as_result: dict[str, str] = {}

    def arguments(self, tool: str, schema: Json, common: Collection[str] | None = None) -> Json:
        """The schema of the next tool's arguments. With `common`, a record only names its other optional fields."""
        if common is not None:
            definitions = {name: _shortened(each, common) for name, each in schema.get("$defs", {}).items()}
            schema = schema | {"$defs": definitions}
        writer = _Writer(schema, self._in_arguments, said={})
        written = writer.write()
        self._in_arguments |= {name: tool for name in writer.uses if "properties" in schema["$defs"][name]}
        return written

    def result(self, tool: str, schema: Json) -> Json:
        """The schema of the next tool's result."""
        written = _Writer(schema, self._as_result, described=False).write()
        self._as_result.setdefault(schema["title"], f"the result of {tool}")
        return written


class _Writer:
    """Rewrites one of pydantic's schemas: no titles, no null, and no definition for an object that is used once."""

    def __init__(
        self, root: Json, elsewhere: Mapping[str, str], said: dict[str, str] | None = None, described: bool = True
    ) -> None:
        self._root, self._elsewhere, self._said, self._described = root, elsewhere, said, described
        self._definitions: Json = root.get("$defs", {})
        self.uses: Counter[str] = Counter()
        self._count_uses(root)

    def write(self) -> Json:
        shared = {name: self._part(self._definitions[name]) for name, count in self.uses.items() if count > 1}
        return ({"$defs": shared} if shared else {}) | self._part(self._root)

    def _count_uses(self, schema: Json) -> None:
        for name in _references(schema):
            if name not in self._elsewhere:
                self.uses[name] += 1
                if self.uses[name] == 1:
                    self._count_uses(self._definitions[name])

    def _part(self, schema: Json, field: str = "") -> Json:
        schema = _without_null(schema)
        words = schema.get("description", "")
        if self._said is not None and field:
            repeated = self._said.get(field) == words
            self._said[field] = words
            words = "" if repeated else words
        name = _name(schema)
        if name in self._elsewhere:
            reference = f"Its fields are as in {self._elsewhere[name]}."
            return {"type": "object", "description": f"{words} {reference}".strip() if self._described else reference}
        if self.uses[name] == 1:
            schema = self._definitions[name] | {key: value for key, value in schema.items() if key != "$ref"}
            own = self._definitions[name].get("description", "")
            words = own if own.startswith(words) else f"{words} {own}".strip()
        part = {key: value for key, value in schema.items() if _tells_something(key, value)}
        if words and self._described:
            part = {"description": words} | part
        if "items" in part:
            part["items"] = self._part(part["items"])
        if "properties" in part:
            part["properties"] = {key: self._part(value, key) for key, value in part["properties"].items()}
        return part


def _shortened(definition: Json, common: Collection[str]) -> Json:
    fields = definition.get("properties", {})
    rare = [name for name in fields if name not in common and name not in definition.get("required", ())]
    if len(fields) <= _MANY_FIELDS or not rare:
        return definition
    return definition | {
        "description": f"{definition['description']} Call describe before you send these too: {', '.join(rare)}.",
        "properties": {name: field for name, field in fields.items() if name not in rare},
    }


def _tells_something(key: str, value: Any) -> bool:
    if key in ("minimum", "maximum"):
        return abs(value) < LARGEST_NUMBER
    return key not in _LEFT_OUT and value is not None


def _without_null(schema: Json) -> Json:
    """Optional means absent. Any other union fails here, as it does in the OpenAPI documents."""
    if "anyOf" not in schema:
        return schema
    (choice,) = (each for each in schema["anyOf"] if each != {"type": "null"})
    return choice | {key: value for key, value in schema.items() if key != "anyOf"}


def _name(schema: Json) -> str:
    return schema.get("$ref", "").rpartition("/")[2]


def _references(schema: Json) -> Iterator[str]:
    schema = _without_null(schema)
    if name := _name(schema):
        yield name
    for part in filter(None, [schema.get("items"), *schema.get("properties", {}).values()]):
        yield from _references(part)
