"""Writing a page: one HTML file with no scripts and nothing to fetch.

Pictures are SVG in data addresses. Their text is left to the browser, which has more fonts.
"""

from __future__ import annotations

import base64
import io
import os
import threading
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import jinja2
import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

from gpu_twoc.runtime import __version__
from gpu_twoc.sweeps.digits import rounded_down, significant
from gpu_twoc.tables.atomic import atomic_path, check_writable

_SVG: Any = {"svg.fonttype": "none", "svg.hashsalt": "gpu-twoc"}
# Matplotlib measures with this font the letters that its others lack. It warns of that unless the
# font is asked for, though here the browser draws them.
_LAST_RESORT = "Last Resort High-Efficiency"
_WIDTH = 5.2  # inches: its text can still be read at the width of a telephone
_drawing = threading.Lock()  # two threads in `rc_context` would leave its settings in place


def check_page(path: str | os.PathLike[str], inputs: Iterable[Path] = ()) -> None:
    """Raise if a page cannot be written to `path`, or would replace what it is made from."""
    page = Path(path)
    if page.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"cannot write the page to {path}: end its name in .html")
    for source in inputs if page.exists() else ():
        if source.exists() and page.samefile(source):
            raise ValueError(f"cannot write the page to {path}: that is its input {source}")
    check_writable(path)


def write_page(path: str | os.PathLike[str], template: str, **values: Any) -> None:
    """Fill in a template. Every value is escaped, so that labels stay text."""
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("gpu_twoc.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters.update(percent=percent, chance=chance, amount=amount, floored=floored)
    page = pages.get_template(template).render(version=__version__, **values)
    with atomic_path(path) as temporary:
        temporary.write_text(page, "utf-8", "backslashreplace")


def picture(plot: Callable[..., Any], *data: Any, height: float = 3.1, **options: Any) -> str:
    """The address of a plot, whose legend comes on top of `height`."""
    spare = [_LAST_RESORT] * (_LAST_RESORT in fontManager.get_font_names())
    with _drawing, mpl.rc_context(_SVG | {"font.family": [*mpl.rcParams["font.family"], *spare]}):
        figure, svg = Figure(layout="constrained"), io.BytesIO()
        legend = plot(*data, ax=figure.subplots(), **options).get_legend()
        box = legend.get_window_extent()
        width = max(_WIDTH, box.width / figure.dpi + 0.8)
        figure.set_size_inches(width, height + box.height / figure.dpi)
        figure.savefig(svg, format="svg", metadata={"Date": None})
    shown = svg.getvalue().replace(f", '{_LAST_RESORT}'".encode(), b"")  # it has only boxes
    return f"data:image/svg+xml;base64,{base64.b64encode(shown).decode()}"


def percent(share: float) -> str:
    """A share to a tenth of a percent. Only all is 100%, and only none is 0%."""
    if share in (0, 1):
        return f"{abs(share):.0%}"
    shown = f"{share:.1%}"
    return {"100.0%": ">99.9%", "0.0%": "<0.1%", "-0.0%": ">-0.1%"}.get(shown, shown)


def chance(share: float) -> str:
    """A share to a whole percent, or where that would say too little, to a tenth."""
    return f"{share:.0%}" if 0.02 <= abs(share) <= 0.98 else percent(share)


def amount(number: float) -> str:
    """A number of infections, which may be a mean."""
    if abs(number - round(number)) < 1e-9:  # less is what rounding left of a difference
        return f"{round(number):,}"
    return significant(number, 1, 2)


def floored(bound: float) -> str:
    """A lower bound, rounded down so that it still holds."""
    return amount(rounded_down(bound))
