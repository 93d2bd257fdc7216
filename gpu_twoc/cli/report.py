"""`gpu-twoc report`: a sweep's results as one self-contained HTML page."""

from __future__ import annotations

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="FOLDER", type=Path, help="the results of a sweep")
    parser.add_argument(
        "--out", metavar="PAGE.html", type=Path, help="the page (default: FOLDER/report.html)"
    )


def run(arguments: argparse.Namespace) -> int:
    from gpu_twoc.report import write_report

    page = arguments.out or arguments.folder / "report.html"
    write_report(arguments.folder, page)
    print(page)
    return 0
