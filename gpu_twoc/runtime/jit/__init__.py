"""Numba, and what compiled code needs beyond it. Each module here imports Numba."""
