"""The routes: the operations under /v1, the tools at /mcp, monitoring, and the documentation."""
