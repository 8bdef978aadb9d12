import json

import pytest

from fractile.errors import FractileError
from fractile.limits import Limits
from fractile.operations import decoding

LIMITS = Limits(max_batch_items=1, max_empirical_values=1)


@pytest.fixture(autouse=True)
def no_floor(monkeypatch):
    monkeypatch.setattr(decoding, "_ALWAYS_DECODED", 0)
    monkeypatch.setattr(decoding, "_MARKS_AT_A_TIME", 7)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("start", ['{"items":[' + "[]," * 30, '{"\\\\":[' + "{}," * 30, "{" + '"key":0,' * 30])
def test_a_shape_that_no_request_has_is_refused_undecoded(start, encoding):
    with pytest.raises(FractileError) as refusal:
        decoding.decode((start + "never read").encode(encoding), LIMITS)
    assert refusal.value.code == "limit_exceeded"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("text", ["[{:", '"[{:', '\\"[{:\\', "\u2222[{:"])
def test_marks_in_text_do_not_count(text, encoding):
    data = {"sku": text * 100, "id": text * 100}
    assert decoding.decode(json.dumps(data, ensure_ascii=False).encode(encoding), LIMITS) == data


@pytest.mark.parametrize("path", ["/v1/batch", "/v1/sweep", "/v1/newsvendor"])
def test_the_workers_check_the_shape_first(client, path):
    assert client.post(path, content=b"[]," * 1_200_000).json()["code"] == "limit_exceeded"
