"""From an item's history to its demand and its errors."""
