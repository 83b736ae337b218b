"""The figures in docs/performance.md. Run `python -m tools.benchmark --help`."""
