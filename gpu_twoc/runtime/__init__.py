"""Arguments, messages, threads, memory and Numba. Nothing here knows of a graph."""

from gpu_twoc.runtime import forks

__version__ = "0.1.0"

forks.guard()
