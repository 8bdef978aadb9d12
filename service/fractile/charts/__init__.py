"""Draws numbers and labels as lines or maps. Nothing here knows what they mean.

Only `charts.shapes` is light: the rest imports matplotlib, so callers import it on first use.
"""
