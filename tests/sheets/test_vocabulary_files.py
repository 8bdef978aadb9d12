"""Each system's file must mean what it says once it is merged with the others."""

import tomllib
from importlib.resources import files

import pytest

from fractile.order_sheet.read import vocabulary
from fractile.sheets.headings import Layout, normalised

SOURCES = {
    path.name: tomllib.loads(path.read_text("utf-8")) for path in files(vocabulary).iterdir() if path.suffix == ".toml"
}
LAYOUTS = {role: Layout(role, fields, ("sku",)) for role, fields in vocabulary.FIELDS.items()}


@pytest.mark.parametrize("source", sorted(SOURCES))
def test_no_heading_is_claimed_by_another_field(source):
    wrong = []
    for scope, fields in SOURCES[source].get("headings", {}).items():
        for name, headings in fields.items():
            roles = [role for role in LAYOUTS if scope in ("all", role) and name in vocabulary.FIELDS[role]]
            assert roles, f"There is no field {scope}.{name}."
            for role in roles:
                read_as = {heading: min(LAYOUTS[role].meanings(normalised(heading)))[1] for heading in headings}
                wrong += [(role, heading, name, other) for heading, other in read_as.items() if other != name]
    assert not wrong


@pytest.mark.parametrize("source", sorted(SOURCES))
def test_no_value_has_two_meanings(source):
    assert not [
        (kind, value, meaning, other)
        for kind, meanings in SOURCES[source].get("values", {}).items()
        for meaning, values in meanings.items()
        for value in values
        if (other := vocabulary.meaning_of(kind, value)) != meaning
    ]
