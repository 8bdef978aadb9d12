"""The routes: the operations under /v1, monitoring, and the documentation."""
