"""From orders to JSON, CSV or a workbook."""
