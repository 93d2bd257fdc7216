"""Plots on matplotlib. Each draws on the axes `ax`, or in a new figure, and returns the axes."""

from gpu_twoc.plots.comparison import budgets
from gpu_twoc.plots.distribution import sizes
from gpu_twoc.plots.drawing import network
from gpu_twoc.plots.over_time import curves, save_curves
from gpu_twoc.plots.stages import compartments
from gpu_twoc.plots.summaries import split, timings

__all__ = [
    "budgets",
    "compartments",
    "curves",
    "network",
    "save_curves",
    "sizes",
    "split",
    "timings",
]
