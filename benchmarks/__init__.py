"""Speed and quality figures. Each module runs as `python -m benchmarks.<name>`."""
