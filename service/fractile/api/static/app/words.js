// What a buyer calls the service's files, fields and row types.

import { capitalised } from "./format.js";

export const ROLES = ["items", "sales", "receipts", "counts"];

const FIELDS = {
  sku: "Item code",
  on_hand: "Stock on hand",
  available: "Available stock",
  backordered: "Owed to customers",
  unusable: "Damaged or blocked",
  min_order: "Minimum order",
  max_order: "Maximum order",
  min_order_value: "Supplier's minimum value",
  lead_time_days: "Lead time (days)",
  review_days: "Review period (days)",
  cover_days: "Days to cover",
  shelf_life_days: "Shelf life (days)",
  fill_rate: "Fill rate target",
  in_stock_probability: "In-stock target",
  recourse_cost: "Fee to correct a delivery",
  error_probability: "Chance of the wrong product",
  yield_factor: "Share delivered",
  yield_offset: "Units over or short",
  physical_factor: "Shelf against record",
  physical_offset: "Shelf less record",
  ordered: "Quantity ordered",
  received: "Quantity received",
  rejected: "Quantity rejected",
  outstanding: "Quantity still to come",
  received_sku: "Item code received",
  recorded: "Quantity recorded",
  counted: "Quantity counted",
  order: "Order number",
};

export const spaced = (name) => capitalised(name.replaceAll("_", " "));

export const fieldName = (name) =>
  FIELDS[name] ??
  spaced(name)
    .replace(/ mean$/, " (mean)")
    .replace(/ sd$/, " (standard deviation)");

export const ROW_MEANINGS = {
  items: { active: "Active", discontinued: "Discontinued", service: "A service" },
  sales: { sale: "A sale", return: "A return", open: "An open order", not_sale: "Not a sale" },
  receipts: { open: "Open", closed: "Closed", confirmed: "Confirmed", cancelled: "Cancelled" },
};
