"""Benchmarks and statistical evidence. Run `python -m benchmarks --help` in the checkout."""
