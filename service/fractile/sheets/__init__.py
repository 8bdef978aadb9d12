"""Reads and writes CSV and Excel files. It knows how people save tables, and nothing of what the tables mean."""
