"""Benchmarks on words and spans."""
