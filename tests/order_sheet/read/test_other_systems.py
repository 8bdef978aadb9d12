"""The same meanings, in the layouts and languages of other systems."""

import pytest

from fractile.errors import FractileError
from tests.order_sheet.plans import day, table
from tests.order_sheet.read.reading import SOLD, read, sold, with_column


def sales(heading, *lines):
    """Each of `lines` once for each day of `SOLD`."""
    rows = [line.format(day=day(at), units=units) for at, units in enumerate(SOLD) for line in lines]
    return table([heading], *([row] for row in rows))


@pytest.mark.parametrize(
    "heading",
    [
        "Date de la commande,Lignes de la commande/Produit,Lignes de la commande/Qté",
        "Fecha,Líneas del pedido/Producto/Referencia interna,Líneas del pedido/Cantidad",
        "Date,Item (Items),Quantity (Items)",
    ],
)
def test_a_documents_lines_are_read_and_take_its_date(heading):
    first, second = read(sales=sales(heading, "{day},A,{units}", ",B,7")).items
    assert (sold(first), sold(second)) == (SOLD, [7] * len(SOLD))


def test_headings_may_be_abbreviated_and_lose_their_small_words():
    (item,) = read("Cód. del art.,Stock actual,Pte. servir\nA,100,60\n").items
    assert (item.on_hand, item.reserved) == (100, 60)


@pytest.mark.parametrize("code", ["A: Blue mug", "Kitchen : Mugs : A"])
def test_a_code_is_found_beside_a_name(code):
    assert sold(read(sales=sales("date,sku,quantity", f"{{day}},{code},{{units}}")).items[0]) == SOLD


@pytest.mark.parametrize(("heading", "cell"), [("Impegnato", 60), ("Stock en route", 5), ("Sperre", "X")])
def test_an_items_figures_under_an_unknown_heading_are_listed(heading, cell):
    (warning,) = read(f"sku,on_hand,{heading},Barcode,Width\nA,9,{cell},4006381333931,3\nB,9,,,\n").warnings
    assert f"not read: '{heading}'." in warning.detail


@pytest.mark.parametrize(
    ("heading", "usual", "odd"),
    [
        ("Vorgang", "VK", "WE"),
        ("Operación", "Salida por venta", "Entrada por compra"),
        ("Cancel Reason", "", "fraud"),
        ("Cancelled Qty", 0, 5),
        ("Refund Amount", 0, 40),
        ("Conditionnement", "Pièce", "Carton de 6"),
    ],
)
def test_a_column_that_may_undo_or_scale_sales_draws_a_warning(heading, usual, odd):
    (warning,) = read(sales=with_column(heading, usual, f"2025-01-02,A,5,{odd}")).warnings
    assert heading in warning.detail


def test_a_forecast_stock_figure_matters_only_without_its_parts():
    assert read("sku,on_hand,Forecasted Quantity\nA,9,4\n").told == {"column_not_used"}
    assert read("sku,on_hand,Outgoing,Forecasted Quantity\nA,9,5,4\n").told == set()


def test_the_items_locations_give_a_column_away():
    result = read("sku,location,on_hand\nA,Bonn,0\n", with_column("Vertrieb", "Bonn", "2025-01-02,A,5,Ulm"))
    assert "sales.location=Vertrieb" in result.warnings[0].detail


def test_known_row_types_are_read_under_any_heading_unless_switched_off():
    ledger = with_column("Nature", "Vente", "2025-01-02,A,500,Achat")
    assert sold(read(sales=ledger).items[0]) == SOLD
    assert sum(sold(read(sales=ledger, columns=["sales.entry_type="]).items[0])) == sum(SOLD) + 500


def test_an_order_and_its_invoice_are_not_two_sales():
    both = sales("date,sku,quantity,Type", "{day},A,{units},Sales Order", "{day},A,{units},Invoice")
    with pytest.raises(FractileError, match="count twice"):
        read(sales=both)
    assert sold(read(sales=both, sales_types=["Invoice"]).items[0]) == SOLD


def test_credit_beside_cash_is_a_sale():
    result = read(sales=sales("date,sku,quantity,Invoice Type", "{day},A,{units},Cash", "{day},B,7,Credit"))
    assert (sold(result.items[1]), result.told) == ([7] * len(SOLD), set())


def test_a_damaged_lot_is_no_stock():
    (item,) = read("sku,lot,status,on_hand\nA,1,Damaged,200\nA,2,Good,30\n").items
    assert (item.on_hand, bool(item.not_ordered)) == (30, False)


def test_blocked_is_a_mark_or_else_stock_that_is_already_left_out():
    assert read("Artikel,Bestand,Gesperrt\nA,5,Ja\n").items[0].not_ordered
    result = read("Material,Frei verwendbar,Gesperrt\nA,5,40\n")
    assert (result.items[0].on_hand, bool(result.items[0].not_ordered), result.told) == (5, False, set())


def test_sales_that_may_be_money_draw_a_warning():
    bare = sales("date,sku,Sales", "{day},A,{units}")
    assert read(sales=bare).told == {"unit_assumed"}
    assert read(sales=bare, columns=["sales.quantity=Sales"]).told == set()
    assert read(sales=sales("date,sku,Sales,Revenue", "{day},A,{units},99")).told == set()


@pytest.mark.parametrize("heading", ["Año,Mes,Código,Cantidad", "Année,Mois,Article,Qté"])
def test_a_year_and_a_month_make_a_date_in_other_languages(heading):
    result = read(sales=table([heading], *([2024, at + 1, "A", units] for at, units in enumerate(SOLD))))
    assert sold(result.items[0]) == SOLD
