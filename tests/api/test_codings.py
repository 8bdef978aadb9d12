import gzip
import json
import random
import zlib

import httpx
import pytest

from fractile.api.codings import Inflater, accepts_gzip
from tests.servers import batch_of, newsvendor

BODY = json.dumps(newsvendor()).encode()
PACKED = gzip.compress(BODY)


def post(client, body, coding):
    return client.post("/v1/newsvendor", content=body, headers={"content-encoding": coding})


@pytest.mark.parametrize(
    ("body", "coding"),
    [(PACKED, "GZIP"), (zlib.compress(BODY), "deflate"), (BODY, "identity"), (BODY, "UTF-8")],
    ids=["gzip", "deflate", "identity", "a charset by mistake"],
)
def test_a_compressed_body_gets_the_same_answer(client, body, coding):
    assert post(client, body, coding).json() == client.post("/v1/newsvendor", content=BODY).json()


@pytest.mark.parametrize(
    ("body", "coding", "status"),
    [(PACKED[:-1], "gzip", 400), (PACKED + b"junk", "gzip", 400), (BODY, "gzip", 400), (BODY, "br", 415)],
    ids=["cut short", "followed by junk", "not compressed", "brotli"],
)
def test_a_body_that_cannot_be_unpacked_is_refused(client, body, coding, status):
    refusal = post(client, body, coding).json()
    assert (refusal["status"], refusal["code"].endswith("_encoding")) == (status, True)


def test_joined_gzip_files_unpack_whole_and_in_small_steps_wherever_the_chunks_end():
    draw = random.Random(1)
    for size in (0, 2**18, 2**19 + 1):
        members = [b" " * size, draw.randbytes(300), b"x" * size]
        packed, inflater, pieces = b"".join(map(gzip.compress, members)), Inflater(), []
        while packed:
            cut = draw.choice([1, 7, 1000])
            pieces += inflater.feed(packed[:cut], last=len(packed) <= cut)
            packed = packed[cut:]
        assert b"".join(pieces) == b"".join(members)
        assert max(map(len, pieces)) <= 2**18


@pytest.mark.parametrize("count", [10, 300])
def test_a_large_reply_is_compressed_on_request(client, count):
    plain, packed = (
        client.post("/v1/batch", json=batch_of(count), headers={"accept-encoding": each}) for each in ("", "gzip")
    )
    assert (plain.headers.get("content-encoding"), packed.headers["content-encoding"]) == (None, "gzip")
    assert plain.headers["vary"] == packed.headers["vary"] == "Accept-Encoding"
    assert packed.content == plain.content
    assert packed.num_bytes_downloaded < plain.num_bytes_downloaded / 3


def test_the_weights_of_accept_encoding_count():
    assert all(map(accepts_gzip, [b"gzip", b"br, GZIP;q=0.5", b"*", b"gzip ; q=1.0, *;q=0"]))
    assert not any(map(accepts_gzip, [b"", b"br", b"gzip;q=0", b"*, gzip; q=0.000", b"identity, *;q=0"]))


def post_text(client, sku, sent_in, stated):
    body = json.dumps(newsvendor(sku=sku), ensure_ascii=False).encode(sent_in)
    return client.post("/v1/newsvendor", content=body, headers={"content-type": f"application/json; charset={stated}"})


@pytest.mark.parametrize(
    ("sku", "sent_in", "stated"),
    [
        ("Käse €", "cp1252", "ISO-8859-1"),
        ("Щи", "cp1251", '"windows-1251"'),
        ("表", "shift_jis", "Shift_JIS"),  # Its second byte is a backslash.
        ("Käse", "utf-16-be", "UTF-16"),
        ("Käse", "cp500", "IBM500"),
        ("Käse", "utf-8", "ISO-8859-1"),
        ("Käse", "utf-8-sig", "windows-1251"),
        ("Käse", "utf-8", "unheard-of"),
    ],
)
def test_a_stated_charset_is_honoured(client, sku, sent_in, stated):
    assert post_text(client, sku, sent_in, stated).json()["orders"][0]["sku"] == sku


@pytest.mark.parametrize(("stated", "status"), [("unheard-of", 415), ("zlib", 415), ("euc-jp", 400), ("utf-8", 400)])
def test_text_that_is_not_in_its_stated_charset_is_refused(client, stated, status):
    assert post_text(client, "Käse", "cp1252", stated).status_code == status


@pytest.mark.parametrize(("options", "read_as"), [({}, "iso8859-5"), ({"encoding": "cp1251"}, "cp1251")])
def test_a_compressed_form_is_read_in_the_charset_of_its_file_unless_an_option_says_otherwise(client, options, read_as):
    items = "sku,on_hand,holding_cost,shortage_cost,demand_mean,demand_sd\n{},1,1,9,7,2\n".format("Щи").encode(
        "iso8859-5"
    )
    form = httpx.Request("POST", "http://localhost", files={"items": ("a.csv", items, "text/csv; charset=ISO-8859-5")})
    headers = {"content-type": form.headers["content-type"], "content-encoding": "gzip"}
    reply = client.post("/v1/plan", content=gzip.compress(form.read()), headers=headers, params=options)
    assert reply.json()["lines"][0]["sku"] == "Щи".encode("iso8859-5").decode(read_as)
