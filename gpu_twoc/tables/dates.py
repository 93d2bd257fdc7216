"""Dates and times of day, as programs and spreadsheets write them, in microseconds.

A field is cut into its day, its time of day and its zone. However long a column is, it has few
distinct ones of each, so those are worked out in Python. Dates count from 1970, and those with a
zone are converted to UTC.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np

from gpu_twoc.runtime.arrays import Array

SECOND = 10**6
DAY = 86_400 * SECOND

_MONTHS = "january february march april may june july august september october november december"
_FIELD = (  # for both Python and pyarrow
    r"(?i)^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<day>(?:\d{1,4}|[a-z]{3,9})[-/. ]+(?:\d\d?|[a-z]{3,9})[-/., ]+\d{1,4})?[T, ]*"
    r"(?:(?P<clock>\d{1,3}:\d\d(?::\d\d)?)(?:[.,](?P<fraction>\d{1,6})\d*)? ?(?P<half>[ap]m)?"
    r" ?(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?$"
)
_ISO = "write dates as 2020-03-04 or 2020-03-04 14:30:00"


class DateError(ValueError):
    """A field that is no date. `row` counts through all the fields that were given."""

    def __init__(self, row: int, why: str) -> None:
        super().__init__(why)
        self.row = row


def kind_of(text: str) -> str | None:
    """What a field looks like: a "date", with or without a time; a "clock" alone; or None."""
    found = re.match(_FIELD, text)
    if found and found["day"]:
        words = re.findall("[a-z]+", found["day"].lower())
        return "date" if len(words) < 2 and all(map(_month, words)) else None
    return "clock" if found and found["clock"] else None


def microseconds(fields: Any) -> Array:
    """A pyarrow chunked array of dates, or of times of day, as `int64`."""
    import pyarrow as pa
    import pyarrow.compute as pc

    for utc in None, "UTC":
        with suppress(pa.ArrowInvalid):
            return np.asarray(fields.cast(pa.timestamp("us", utc)).cast(pa.int64()).to_numpy())
    names = "day", "clock", "half", "zone"
    coded: dict[str, list[Any]] = {name: [] for name in names}
    fractions = []
    for chunk in fields.chunks:
        parts = pc.extract_regex(chunk, _FIELD)  # a field that does not match has empty parts
        for name in names:
            coded[name].append(pc.struct_field(parts, name).fill_null("").dictionary_encode())
        digits = pc.utf8_rpad(pc.struct_field(parts, "fraction").fill_null(""), 6, "0")
        fractions.append(digits.cast(pa.int32()).to_numpy())
    day, clock, half, zone = (_Part(pa.chunked_array(coded.pop(name))) for name in names)
    dated = day.has()
    if (wrong := ~dated if dated.any() else ~clock.has()).any():
        raise DateError(int(wrong.argmax()), f"is no date; {_ISO}")
    if (wrong := zone.has() != zone.has()[0]).any():
        raise DateError(int(wrong.argmax()), "differs from the first in having a time zone or none")
    values = clock.values(lambda text: _clock(text, 24 if dated[0] else 999))
    if (twelve := half.has()).any():
        if (wrong := twelve & (values >= DAY * 13 // 24)).any():
            raise DateError(int(wrong.argmax()), "is no time of day")
        values[twelve] %= DAY // 2
        values += half.values(lambda text: DAY // 2 * (text.lower() == "pm"))
    values += np.concatenate(fractions)
    values -= zone.values(_offset)
    day_first = _is_day_first(day)
    values += day.values(lambda text: _day(text, day_first))
    return values


def microseconds_of(texts: Sequence[str]) -> Array:
    """`microseconds` for a list."""
    import pyarrow as pa

    return microseconds(pa.chunked_array([list(texts)], pa.string()))


class _Part:
    """One part of every field: its distinct texts, and a code for each row."""

    def __init__(self, chunks: Any) -> None:
        whole = chunks.unify_dictionaries().combine_chunks()
        self.texts: list[str] = whole.dictionary.to_pylist()
        self.codes: Array = whole.indices.to_numpy()

    def has(self) -> Array:
        return np.asarray(np.array(list(map(bool, self.texts)))[self.codes])

    def error(self, text: str, why: str) -> DateError:
        return DateError(int(np.argmax(self.codes == self.texts.index(text))), why)

    def values(self, parse: Callable[[str], int]) -> Array:
        found = []
        for text in self.texts:
            try:
                found.append(parse(text) if text else 0)
            except ValueError:
                raise self.error(text, f"is no date or time; {_ISO}") from None
        return np.asarray(np.array(found, np.int64)[self.codes])


def _month(word: str) -> int:
    """Its number from 1, or 0."""
    return next((at for at, name in enumerate(_MONTHS.split(), 1) if name.startswith(word)), 0)


def _is_day_first(days: _Part) -> bool:
    """Whether 03/04/2020 is in April, as the other dates show. With points it always is."""
    pairs = {
        text: (int(found[1]), int(found[2]))
        for text in days.texts
        if (found := re.match(r"(\d\d?)[-/ ]+(\d\d?)\b", text))
    }
    early, late = ([text for text, pair in pairs.items() if pair[at] > 12] for at in (0, 1))
    if early and late:
        raise days.error(late[0], f"has the month first, but {early[0]!r} has the day; {_ISO}")
    if not early and not late:
        for text, (first, second) in pairs.items():
            if first != second:
                why = "may have the day or the month first, and no other date settles it"
                raise days.error(text, f"{why}; {_ISO}")
    return bool(early)


def _day(text: str, day_first: bool) -> int:
    first, second, third = re.findall(r"\w+", text.lower())
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, third
    elif re.fullmatch(r"\d\d-\d\d-\d\d", text) or len(third) not in (2, 4):
        raise ValueError  # the year may be at either end
    elif first.isdigit() and (day_first or "." in text or second.isalpha()):
        day, month, year = first, second, third
    else:
        month, day, year = first, second, third
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    found = date(century + int(year), int(month) if month.isdigit() else _month(month), int(day))
    return (found - date(1970, 1, 1)).days * DAY


def _clock(text: str, most_hours: int) -> int:
    hours, minutes, seconds = map(int, [*text.split(":"), "0"][:3])
    if hours > most_hours or minutes > 59 or seconds > 60:
        raise ValueError
    return (3600 * hours + 60 * minutes + seconds) * SECOND


def _offset(zone: str) -> int:
    if zone.isalpha():
        return 0
    minutes = 60 * int(zone[1:3]) + int(zone[3:].lstrip(":") or 0)
    return (-60 if zone[0] == "-" else 60) * minutes * SECOND
