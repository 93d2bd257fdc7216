"""What the package tells the user beside its results: notices and progress, on standard error."""

from __future__ import annotations

import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

_PATIENCE = 2.0  # seconds of work before a bar appears
_showing = threading.Lock()


def say(text: str) -> None:
    """Tell the user what is going on."""
    print(f"gpu-twoc: {text}", file=sys.stderr)


def notice(text: str) -> None:
    """Warn of something that bears on the result, at the line of the caller's own code."""
    frame, level = sys._getframe(), 1
    while frame.f_back and Path(frame.f_code.co_filename).is_relative_to(Path(__file__).parent):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, UserWarning, stacklevel=level)


@contextmanager
def progress(title: str, total: int | None, unit: str = "run") -> Iterator[Callable[[int], None]]:
    """Yield a function that counts finished work, from any thread.

    A bar appears once the work proves long. Only the outermost one shows, and `TQDM_DISABLE=1`
    in the environment hides that too.
    """
    if not _showing.acquire(blocking=False):
        yield lambda _: None
        return
    try:
        from tqdm import tqdm

        interval = 0.2 if sys.stderr.isatty() else _PATIENCE  # a log keeps every redraw
        counting = threading.Lock()
        with tqdm(
            desc=title,
            total=total,
            unit=unit,
            unit_scale=unit == "B",
            delay=_PATIENCE,
            mininterval=interval,
        ) as bar:

            def advance(done: int) -> None:
                with counting:
                    bar.update(done)

            yield advance
    finally:
        _showing.release()
