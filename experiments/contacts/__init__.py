"""Benchmarks of contacts in time, and of periods."""
