"""What the service gives the buyer's page, without a browser."""

from pathlib import Path

import pytest

from fractile.order_sheet.read.survey import survey
from fractile.schemas.plan_options import FILE_ROLES

SHEETS = Path(__file__).parents[2] / "examples/sheets"


def likeliest(content):
    (table,) = survey(content, 2**20)
    return max(table["kinds"], key=lambda role: table["kinds"][role]["score"])


def test_the_page_allows_nothing_inline_and_the_docs_link_to_it(client):
    policy = client.get("/app").headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    assert 'href="app"' in client.get("/docs").text


@pytest.mark.parametrize("role", FILE_ROLES)
def test_an_example_file_is_served_and_known_for_what_it_is(client, role):
    content = client.get(f"/app/examples/{role}.csv").content
    assert content == (SHEETS / f"{role}.csv").read_bytes()
    assert likeliest(content) == role


@pytest.mark.parametrize(
    ("text", "role"),
    [
        ("Week,A-1,B-2\n2025-01-06,4,5\n", "sales"),
        ("Item Code,Description,Jan 2025,Feb 2025,Mar 2025\nA,Mug,1,2,3\n", "sales"),
        ("Stock report\nAs of 2025-01-06\n\nItem Code;Qty On Hand;Vendor\nA;4;Kiln\n", "items"),
        ("ProductID\tOrderQty\tReceivedQty\tUnitPrice\tVendor\nA\t4\t4\t2\tKiln\n", "receipts"),
    ],
)
def test_a_file_is_known_by_its_headings(text, role):
    assert likeliest(text.encode("utf-16")) == role


@pytest.mark.parametrize("content", [b"", b"PK\x03\x04 cut short", b"<html></html>"])
def test_a_file_that_is_no_table_has_none(client, content):
    assert client.post("/app/survey", content=content).json() == []
