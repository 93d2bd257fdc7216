"""Benchmarks of planning for seeds that are unknown."""
