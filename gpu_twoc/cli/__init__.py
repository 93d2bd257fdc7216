"""The `gpu-twoc` command.

Each command is a module of this package with `add_arguments(parser)` and `run(arguments)`, which
returns the exit status. It imports torch inside `run` alone, so that `--help` answers at once.
Results go to standard output; notices, progress and errors to standard error.
"""

from __future__ import annotations

import argparse
import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from functools import cache
from importlib import import_module
from typing import TextIO, cast

from gpu_twoc.runtime import __version__, process
from gpu_twoc.runtime.progress import say

COMMANDS = {
    "simulate": "Spread contagions from many seed sets at once.",
    "estimate": "Estimate each run's infections under chance, and each node's risk.",
    "block": "Choose whom to vaccinate under a budget, and show what that prevents.",
    "info": "Show how a file was understood, and the network's size, degrees and cores.",
    "sweep": "Compute a grid of graphs, thresholds, methods and budgets, or resume one.",
    "report": "Write a sweep's results as one HTML page.",
    "compile": "Fill the cache of CPU kernels, so that no later call waits for the compiler.",
    "doctor": "Show versions and devices, and check and time every back end.",
}

_BAD_INPUT, _INTERRUPTED, _PIPE_CLOSED = 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    if argv is None:
        _prepare_process()
    try:
        with warnings.catch_warnings(), redirect_stdout(cast("TextIO", _Output(sys.stdout))):
            once = cache(say)  # a command may simulate one model several times
            warnings.showwarning = lambda message, *_, **__: once(str(message))
            arguments = (parser := _parser()).parse_args(argv)
            arguments.line = [parser.prog, *(sys.argv[1:] if argv is None else argv)]
            return int(import_module(f"{__name__}.{arguments.command}").run(arguments))
    except KeyboardInterrupt:
        say("interrupted")
        return _INTERRUPTED
    except BrokenPipeError:
        return _PIPE_CLOSED
    except (ValueError, TypeError, OSError) as error:
        say(f"error: {error}")
        return _BAD_INPUT
    except MemoryError as error:
        say(f"error: out of memory. {error}")
        return _BAD_INPUT


class _Output(io.TextIOBase):
    """Standard output, which says that it is the one that could not be written."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        try:
            written = self._stream.write(text)
            self._stream.flush()  # so that a closed pipe or a full disk shows here
        except OSError:
            from gpu_twoc.tables.atomic import writing

            # Python flushes standard output once more as it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
            with writing("standard output"):
                raise
        return written


def _prepare_process() -> None:
    """Settings for a process that does nothing but run one command."""
    process.one_job = True
    # torch and Numba make many lasting objects. Searching them for garbage, again and again
    # as they load and once more at exit, would take longer than most jobs.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a label need not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gpu-twoc",
        description="Simulate threshold contagions on a network, and choose whom to vaccinate.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        import_module(f"{__name__}.{name}").add_arguments(command)
    return parser
