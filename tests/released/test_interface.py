"""A program written against a release keeps working."""

from pathlib import Path

import pytest

from tests.released.interface import facts

RELEASED = set(Path(__file__).with_name("interface.txt").read_text().splitlines())


@pytest.fixture(scope="module")
def offered(client):
    return facts(client)


def test_all_that_was_released_is_still_offered(offered):
    assert sorted(RELEASED - offered) == []


def test_no_released_schema_has_a_new_required_field(offered):
    required = (fact for fact in offered - RELEASED if fact.endswith(" is required"))
    assert [fact for fact in required if f"{fact.partition('.')[0]} exists" in RELEASED] == []
