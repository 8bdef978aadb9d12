"""Searches over the orders of two products."""
