import pytest

from fractile.api.options import parse_options
from fractile.errors import FractileError
from fractile.schemas.base import Request


class Options(Request):
    format: str = "json"
    columns: list[str] | None = None


def test_a_list_takes_every_repeat_and_a_blank_is_absent():
    pairs = [("columns", "a"), ("format", ""), ("columns", ""), ("columns", "b")]
    assert parse_options(Options, pairs) == Options(columns=["a", "b"])


def test_a_list_may_come_as_a_json_array_and_no_separator_splits_an_entry():
    pairs = [("columns", '["a=Qty, net", "b=[kg]"]'), ("columns", "c=x,y;z|[w]"), ("columns", "[]")]
    assert parse_options(Options, pairs).columns == ["a=Qty, net", "b=[kg]", "c=x,y;z|[w]"]


@pytest.mark.parametrize(
    ("pairs", "remedy"),
    [
        ([("columns", "[a, b]")], "JSON array"),
        ([("columns", "[[]]")], "/columns/0"),
        ([("format", "csv"), ("format", "svg")], "one value"),
        ([("fromat", "csv")], "'format'"),
    ],
)
def test_a_contradiction_or_a_misspelling_is_refused(pairs, remedy):
    with pytest.raises(FractileError, match=remedy):
        parse_options(Options, pairs)
