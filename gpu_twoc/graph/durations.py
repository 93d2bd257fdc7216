"""Lengths of time as people write them: "20s", "12h", "1.5d", "2 weeks", "1h30m"."""

from __future__ import annotations

import re
from fractions import Fraction

_UNITS = {  # seconds in each; the first name is the one that is printed
    ("w", "wk", "week", "weeks"): Fraction(604_800),
    ("d", "day", "days"): Fraction(86_400),
    ("h", "hr", "hrs", "hour", "hours"): Fraction(3_600),
    ("min", "m", "mins", "minute", "minutes"): Fraction(60),
    ("s", "sec", "secs", "second", "seconds"): Fraction(1),
    ("ms", "millisecond", "milliseconds"): Fraction(1, 1_000),
}
_SECONDS = {name: seconds for names, seconds in _UNITS.items() for name in names}
_PART = r"\s*([0-9]{1,18}(?:\.[0-9]{0,18})?|\.[0-9]{1,18})\s*([A-Za-z]+)\s*"


def seconds_in(name: str, text: str) -> float:
    """The seconds, from 0 up, in a length of time that was given as the argument `name`."""
    parts = re.findall(_PART, text) if re.fullmatch(f"(?:{_PART}){{1,6}}", text) else []
    # pandas writes months as M, so that is not taken for minutes.
    if not parts or any(unit == "M" or unit.lower() not in _SECONDS for _, unit in parts):
        raise ValueError(
            f"{name} must be a length of time such as '20s', '12h' or '1.5d', in the units ms, s, "
            f"min, h, d or w, got {text[:60]!r}"
        )
    return float(sum(Fraction(number) * _SECONDS[unit.lower()] for number, unit in parts))


def length_text(seconds: float) -> str:
    """A length of time in its largest whole unit, as `seconds_in` reads it."""
    for (unit, *_), size in _UNITS.items():
        if unit != "w" and (count := round(seconds / float(size), 9)) >= 1 and count % 1 == 0:
            return f"{count:.0f}{unit}"
    return f"{seconds:.9f}".rstrip("0").rstrip(".") + "s"
