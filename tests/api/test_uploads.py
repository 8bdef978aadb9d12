import random

import httpx
import pytest

from fractile.api.uploads import FormReader
from fractile.errors import FractileError
from fractile.operations.plan import PlanFiles, Upload

AWKWARD = b"a;b\r\n--\r\n\x00\xff\r\n"


def read(files, chunk_size=1000, cut=None):
    request = httpx.Request("POST", "http://localhost", files=files)
    return read_body(request.headers["content-type"], request.read()[:cut], chunk_size)


def read_body(content_type, body, chunk_size=1000):
    reader = FormReader(content_type, PlanFiles, ["columns"])
    for start in range(0, len(body), chunk_size):
        reader.feed(body[start : start + chunk_size])
    return reader.finish()


@pytest.mark.parametrize("chunk_size", [1, 7, 1000])
def test_files_arrive_whole_wherever_the_chunks_end(chunk_size):
    files = {"items": Upload("Bestände.csv", AWKWARD), "sales": Upload("sales.csv", b"")}
    assert read(files, chunk_size) == (files, [])


def test_a_field_left_blank_in_a_form_is_absent():
    assert read({"items": (None, AWKWARD), "sales": (None, b"")}) == ({"items": Upload("", AWKWARD)}, [])


def test_options_may_come_as_fields_of_the_form():
    _, options = read([("columns", (None, "sku=Größe")), ("items", b"x"), ("columns", (None, "b=c"))])
    assert options == [("columns", "sku=Größe"), ("columns", "b=c")]


@pytest.mark.parametrize(
    ("names", "pointer", "remedy"),
    [(["item"], "/item", "Did you mean 'items'?"), (["sales"], "/items", "required"), (["items"] * 2, "/items", "one")],
)
def test_a_wrong_field_is_named(names, pointer, remedy):
    with pytest.raises(FractileError) as refusal:
        read([(name, b"x") for name in names])
    assert refusal.value.errors[0].pointer == pointer
    assert remedy in refusal.value.errors[0].detail


def test_a_body_cut_short_is_not_taken_for_a_shorter_file():
    with pytest.raises(FractileError, match="closing boundary"):
        read({"items": b"sku\n" * 100}, cut=300)


@pytest.mark.parametrize(
    "content_type", ["", "application/json", "multipart/form-data", "multipart/form-data; boundary=b"]
)
def test_what_is_not_multipart_is_a_400(content_type):
    with pytest.raises(FractileError) as refusal:
        read_body(content_type, b'{"items": []}')
    assert (refusal.value.status, refusal.value.code) == (400, "invalid_multipart")


def test_fuzz_a_form_is_read_exactly_and_a_damaged_one_is_read_or_refused():
    draw, codes = random.Random(1), set()
    kind = "multipart/form-data; boundary=edge"
    pieces = [b"\r\n", b"\r", b"--", b"\r\n--edg", b"dge", b"\0\xff", b'"', b";", b":", b"=", b"*=x'y'%ff", b" " * 99]
    for _ in range(600):
        files = {name: Upload("f", b"".join(draw.choices(pieces, k=6))) for name in ("items", "sales")}
        parts = {**files, "columns": (None, b"a=\xe4", "text/plain; charset=cp1252")}
        body = bytearray(httpx.Request("POST", "http://localhost", files=parts, headers={"content-type": kind}).read())
        assert read_body(kind, bytes(body), draw.randrange(1, 99)) == (files, [("columns", "a=ä")])
        for _ in range(draw.randrange(1, 4)):
            at = draw.randrange(len(body))
            body[at : at + draw.randrange(9)] = draw.choice([*pieces, b"\r\n--edge\r\n", b"\r\n--edge--", b""])
        try:
            read_body(kind + draw.choice([b""] * 30 + pieces).decode("latin-1"), bytes(body), draw.randrange(1, 99))
        except FractileError as refusal:
            codes.add(refusal.code)
    assert codes >= {"invalid_multipart", "invalid_request"}
