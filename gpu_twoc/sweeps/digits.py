"""Figures in print, for summaries and pages. A small one keeps its digits, and never reads as 0."""

from __future__ import annotations

import math


def significant(number: float, places: int = 1, digits: int = 3) -> str:
    """With so many decimal places, and more where it takes them to show so many digits."""
    shown = max(places, _places(number, digits))
    text = f"{number:,.{shown}f}"
    end = len(text) - (shown - places)
    return text[:end] + text[end:].rstrip("0")


def percentage(share: float, places: int = 1) -> str:
    """A share with at least two digits."""
    return f"{significant(100 * share, places, 2)}%"


def rounded_down(bound: float, places: int = 1, digits: int = 2) -> float:
    """A lower bound for print, which must not claim more than is proven."""
    scale = 10.0 ** max(places, _places(bound, digits))
    return math.floor(round(bound * scale, 6)) / scale  # 0.3 may have come out as 0.29999...


def _places(number: float, digits: int) -> int:
    if not 1e-12 < abs(number) < math.inf:  # less is what rounding left of a difference
        return 0
    return digits - 1 - math.floor(math.log10(abs(number)))
