"""Made-up exports in the layouts of real systems, each beside a clean twin that says the same."""

import json
from pathlib import Path

import pytest

from tests.order_sheet.plans import plan

FOLDER = Path(__file__).with_name("exports")
CASES = json.loads((FOLDER / "cases.json").read_text())


def orders(folder):
    return [
        line["quantity"] for line in plan(**{file.stem: file.read_bytes() for file in folder.glob("*.csv")})["lines"]
    ]


@pytest.mark.parametrize("name", CASES)
def test_an_export_gives_the_orders_of_its_clean_twin(name):
    expected = orders(FOLDER / name / "clean")
    assert orders(FOLDER / name) == pytest.approx(expected, rel=CASES[name].get("tolerance", 1e-6))
