import threading
from concurrent.futures import ThreadPoolExecutor

import matplotlib as mpl

from gpu_twoc.report.pages import picture


def test_pictures_from_two_threads_are_the_same_and_leave_matplotlib_as_it_was():
    """Unless they take turns, the second begins within the first and ends after it."""
    first_began, second_began, first_ended = (threading.Event() for _ in range(3))

    def line(began, awaited, ax):
        began.set()
        awaited.wait(0.5 if awaited is second_began else 60)
        ax.plot([0, 1], label="line")
        ax.legend()
        return ax

    with mpl.rc_context(), ThreadPoolExecutor(2) as threads:
        before = dict(mpl.rcParams.find_all("svg|font"))
        first = threads.submit(picture, line, first_began, second_began)
        first.add_done_callback(lambda _: first_ended.set())
        assert first_began.wait(60)
        second = threads.submit(picture, line, second_began, first_ended)
        pictures = {first.result(), second.result()}
        assert dict(mpl.rcParams.find_all("svg|font")) == before
    assert len(pictures) == 1
