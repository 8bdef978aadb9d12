import json
import random

import pytest

from fractile.errors import FractileError
from fractile.limits import Limits
from fractile.operations import decoding
from fractile.schemas.parsing import containers

LIMITS = Limits(max_batch_items=1, max_empirical_values=1)


@pytest.fixture(autouse=True)
def no_floor(monkeypatch):
    monkeypatch.setattr(decoding, "_ALWAYS_DECODED", 0)
    monkeypatch.setattr(decoding, "_MARKS_AT_A_TIME", 7)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    "start", ['{"items":[' + "[]," * 30, '{"\\\\":[' + "{}," * 30, "{" + '"key":0,' * 70, "[" + "0," * 30]
)
def test_a_shape_that_no_request_has_is_refused_undecoded(start, encoding):
    with pytest.raises(FractileError) as refusal:
        decoding.decode((start + "never read").encode(encoding), LIMITS)
    assert refusal.value.code == "limit_exceeded"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("text", ["[{:,", '"[{:', '\\"[{:\\', "\u2222[{:"])
def test_marks_in_text_do_not_count(text, encoding):
    data = {"sku": text * 100, "id": text * 100}
    assert decoding.decode(json.dumps(data, ensure_ascii=False).encode(encoding), LIMITS) == data


@pytest.mark.parametrize(
    "flood", [[0] * 30, [0, 0, 0, 0, [0, 0], 0] * 5, dict.fromkeys(range(70), 0), {**dict.fromkeys(range(70)), 5: {}}]
)
def test_the_array_or_object_that_is_too_long_is_named(flood):
    with pytest.raises(FractileError) as refusal:
        decoding.decode(json.dumps({"a": [1], "b/": [{}, {"c": flood}], "d": [2]}).encode(), LIMITS)
    assert (refusal.value.code, refusal.value.errors[0].pointer) == ("limit_exceeded", "/b~1/1/c")
    assert refusal.value.errors[0].detail.startswith(f"{len(flood)} ")


def random_json(draw, depth=0):
    def text():
        return "".join(draw.choices('a,:"\\[]{}\u00e4\u2222\U0001f4e6', k=draw.randrange(5)))

    kind = draw.randrange(2 if depth == 0 else 5) if depth < 4 else draw.randrange(2, 5)
    if kind < 2:
        children = [random_json(draw, depth + 1) for _ in range(draw.randrange(6))]
        return children if kind else {text(): child for child in children}
    return text() if kind == 2 else draw.choice([None, True, -1, 10**40, 2.5e-300])


def test_fuzz_the_sizes_seen_in_the_text_are_those_of_the_data():
    draw = random.Random(1)
    for _ in range(500):
        data = random_json(draw)
        body = json.dumps(data, ensure_ascii=draw.random() < 0.5, indent=draw.choice([None, 1])).encode()
        sizes, is_object = decoding._sizes(decoding._outside_text(body))
        expected = [(max(len(each), 1), isinstance(each, dict)) for _, each in containers(data)]
        assert list(zip(sizes, is_object, strict=True)) == expected, body
        assert decoding.decode(body, Limits()) == data


def test_fuzz_a_damaged_body_is_read_as_the_standard_library_reads_it_or_refused():
    def unrepeated(members):
        assert len(dict(members)) == len(members)
        return dict(members)

    draw, codes = random.Random(2), set()
    splices = [b"]" * 30, b"[" * 300, b'"a":0,"a":1,', b"\\u003a", b"\\ud800", b"9" * 5000, b"0," * 30, b"\xff", b"\0"]
    for _ in range(3000):
        body = bytearray(json.dumps(random_json(draw)).encode(draw.choice(["utf-8"] * 3 + ["utf-8-sig", "utf-16"])))
        at = draw.randrange(len(body))
        body[at : at + draw.randrange(2)] = draw.choice([*splices, b'"', b"\\", b",", b""])
        try:
            data = decoding.decode(bytes(body), draw.choice([LIMITS, Limits()]))
        except FractileError as refusal:
            codes.add(refusal.code)
        else:
            assert data == json.loads(body, object_pairs_hook=unrepeated), body
    assert codes == {"invalid_json", "invalid_request", "limit_exceeded"}


@pytest.mark.parametrize("path", ["/v1/batch", "/v1/sweep", "/v1/newsvendor"])
def test_the_workers_check_the_shape_first(client, path):
    assert client.post(path, content=b"[]," * 1_200_000).json()["code"] == "limit_exceeded"
