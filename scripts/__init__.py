"""Benchmarks, and the experiments behind the figures in the docs."""
