import json

import pytest
from python_calamine import CalamineWorkbook
from typer.testing import CliRunner

from fractile.cli import app

ITEMS = "sku;on_hand;holding_cost;shortage_cost;demand_mean;demand_sd\nA;1.234;1;4;2000;0\nB;0;1;4;;\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "stock.csv").write_text(ITEMS)
    return lambda *arguments: CliRunner().invoke(app, ["plan", "stock.csv", *arguments])


def test_the_sheet_is_written_with_a_progress_bar_and_a_summary(run):
    result = run("--decimal", "comma", "-o", "orders.xlsx")
    assert result.exit_code == 0
    assert "2/2" in result.stderr
    assert "1 items planned, 1 with an error" in result.stderr
    assert CalamineWorkbook.from_path("orders.xlsx").get_sheet_by_index(0).to_python()[1][2] == 766


def test_standard_output_holds_only_the_sheet(run):
    result = run("--decimal", "comma", "--format", "json", "--strict")
    assert (result.exit_code, json.loads(result.stdout)["failed"]) == (1, 1)


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        ((), "(--decimal)"),
        (("-o", "stock.csv"), "one of the input files"),
        (("-o", "orders.pdf"), "--format"),
        (("-o", "nowhere/orders.csv"), "does not exist"),
        (("--date-order", "dmy"), "day_first"),
    ],
)
def test_a_refusal_names_the_remedy_and_writes_nothing(run, tmp_path, arguments, says):
    result = run(*arguments)
    assert (result.exit_code, says in result.stderr) == (2, True)
    assert [path.read_text() for path in tmp_path.iterdir()] == [ITEMS]
