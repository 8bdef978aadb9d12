import pytest

from fractile.sheets import table as table_module
from fractile.sheets import xlsx_package
from fractile.sheets.grid import SheetError
from fractile.sheets.numbers import Unit, read_numbers
from fractile.sheets.writing import Sheet, to_xlsx
from tests.sheets.tables import SALES, STOCK, cells_of, read, xlsx


def refusal(*file, **options):
    with pytest.raises(SheetError) as caught:
        read(*file, **options)
    return caught.value


@pytest.mark.parametrize(
    ("layouts", "rows"),
    [
        (SALES, "2025-01-06,S1,40101,96\n,,40202,48\n2025-01-13,S2,40101,104\n"),
        (SALES, "2025-01-06,S1,40101,7\n,,40202,8\n2025-01-13,S2,40101,7\n"),
        (SALES, "2025-01-06,S1,99999,96\n,,40202,48\n2025-01-13,S2,40101,104\n"),
        (SALES, "2025-01-06,Day,40101,96\n2025-01-07,Night,40202,48\n"),
        (STOCK, "A1,Inventory,No,12\nA2,Service,Yes,0\n"),
    ],
)
def test_a_row_of_data_is_never_the_headings(layouts, rows):
    error = refusal("Report\nDate:,2025-02-01\nAa,Bb,Cc,Dd\n" + rows, layouts)
    assert (error.code, error.place.row, error.headings) == ("missing_column", 3, ["Aa", "Bb", "Cc", "Dd"])
    assert "The headings are 'Aa', 'Bb', 'Cc', 'Dd'." in error.detail


def test_a_file_without_headings_is_told_so():
    assert "no headings" in refusal("2025-01-06,S1,99999,96\n,,40202,48\n2025-01-13,S2,40101,9\n", SALES).detail


@pytest.mark.parametrize(
    ("text", "layout", "row"),
    [
        (",7,8\n2025-01-06,8,7\n", "wide", 1),
        ("Name,Bolt,Nut\nCode,40101,40202\n2025-01-06,5,6\n", "wide", 2),
        ("Name,Bolt,Nut\ndate,40101,99999\n2025-01-06,5,6\n", "wide", 2),
        ("Week,First,Second\nThing,2025-01-06,2025-01-13\n40101,5,6\n", "transposed", 2),
    ],
)
def test_codes_and_dates_may_still_be_headings(text, layout, row):
    found = read(text, SALES).found
    assert (found.header.layout.name, found.row) == (layout, row)


def stock(rows, **options):
    table = read("sku,on_hand,cost\n" + rows, **options)
    units = {table.fields["on_hand"]: Unit.QUANTITY, table.fields["cost"]: Unit.MONEY}
    return read_numbers(table, units).values[0, table.fields["on_hand"]], [code for code, _ in table.notes]


def test_a_quoted_comma_among_whole_numbers_marks_thousands():
    assert stock('A,"1,920",2\nB,880,2') == (1920, ["thousands_assumed"])
    assert stock('A,"1,920",2\nB,880,2', decimal="comma") == (1.92, [])
    assert stock('A,"1,920",2\nB,"0,5",2') == (1.92, [])
    assert stock('A,"1,920",2.5') == (1920, [])


@pytest.mark.parametrize("rows", ['A,5,"1,920"', 'A,"1,920",2\nB,1.920,2', 'A,"1,920",2.5\nB,"0,5",2'])
def test_it_stays_in_doubt_in_money_or_beside_other_marks(rows):
    with pytest.raises(SheetError, match="option decimal"):
        stock(rows)


def test_reading_stops_past_the_limit():
    assert len(read("sku,on_hand\n" + "A,1\n" * 50 + 'B,"never closed\nC,1\n' * 30, most_rows=20).codes) == 21


def test_only_the_top_of_a_long_worksheet_is_loaded(monkeypatch):
    monkeypatch.setattr(xlsx_package, "_PIECE", 4000)
    headings, long = ["sku", "on_hand"], [["A", 1]] * 1300
    assert len(read(xlsx([headings, *long]), most_rows=20).codes) == 21
    assert cells_of(read(xlsx([["x", "y"], *long], [headings, ["B", 2]]), most_rows=20)) == [["B", "2"]]
    assert cells_of(read(xlsx([headings, *[[("", "0.0")]] * 1300, ["B", 2]]), most_rows=20)) == [["B", "2"]]
    # What was cut off is never lost in silence.
    assert refusal(xlsx([headings, *[["", "Total"]] * 1300, ["B", 2]]), most_rows=20).code == "limit_exceeded"


@pytest.mark.parametrize("row", ["," * 100_000, ("," * 30_000 + '"\n"') * 4], ids=["one line", "several lines"])
@pytest.mark.parametrize("above", ["", "sku,on_hand\n" + "A,1\n" * 70], ids=["first", "later"])
def test_a_row_of_too_many_columns_is_refused(above, row):
    error = refusal(above + row)
    assert (error.code, error.place.row) == ("limit_exceeded", above.count("\n") + 1)


@pytest.mark.parametrize("row", ["\n", "\r", ",,\n", "# remark\n"])
def test_endless_rows_without_data_are_refused(monkeypatch, row):
    monkeypatch.setattr(table_module, "_MOST_SURPLUS_REMARKS" if "#" in row else "_MOST_WITHOUT_DATA", 100)
    assert refusal("sku,on_hand\nA,1\n" + row * 200).code == "limit_exceeded"


def test_a_long_cell_is_told_from_an_unclosed_quote():
    assert "more than 131,072 characters" in refusal("sku,on_hand\nA," + "x" * 140_000 + "\nB,1\n").detail
    assert "never closed" in refusal('sku,on_hand\nA,"1\n' + "B,1\n" * 40_000).detail


@pytest.mark.parametrize("code", ["dd/mm/yyyy", 14, "[h]:mm:ss", 46, "h:mm"])
@pytest.mark.parametrize("number", [-4006381333931, 4006381333931, -1, 2958466, 1e300])
def test_a_number_that_is_no_date_stays_a_number(code, number):
    table = read(xlsx([["sku", "date"], ["A", (number, code)], ["B", (45747, "dd/mm/yyyy")]]))
    assert table.cell(0, 1) == number
    assert cells_of(table)[1] == ["B", "2025-03-31"]


@pytest.mark.parametrize("text", ["<r>a & b</r>", "<r><t>a</t></r>", "a & <b>", "_x0041_"])
def test_text_like_markup_is_written_as_text(text):
    assert cells_of(read(to_xlsx([Sheet("orders", ["sku", "cost"], [[text, 1.0]])]))) == [[text, "1"]]
