"""Requests and replies. They check what is sent and hold no solving."""
