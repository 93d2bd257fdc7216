"""A user's function as a method: calling it, and telling whether it has changed.

Its fingerprint covers its bytecode, and so neither comments nor layout. It also covers what the
function is given (defaults, the arguments of a `partial`, an object's attributes) and what it
refers to: functions of its own module, numbers, text, tuples, arrays and the weights of a torch
module. Lists, sets and dicts that it only refers to are left out, since those are so often caches.
"""

from __future__ import annotations

import dis
import hashlib
import inspect
from collections.abc import Callable, Iterator, Mapping, Set
from contextlib import suppress
from functools import cached_property, partial
from numbers import Number
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np
import torch

ARGUMENTS = ("graph", "states", "threshold", "budget", "rng")


def name_of(function: Any) -> str:
    """What to call it; empty for a lambda."""
    if isinstance(function, partial):
        return name_of(function.func)
    name = str(getattr(function, "__name__", type(function).__name__))
    return "" if name == "<lambda>" else name


def keywords_for(function: Callable[..., Any], offered: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the `offered` keywords that it takes. Raise if it cannot be called with them."""
    called = function.forward if isinstance(function, torch.nn.Module) else function
    signature = inspect.signature(called)
    takes_all = any(one.kind is one.VAR_KEYWORD for one in signature.parameters.values())
    taken = {k: v for k, v in offered.items() if takes_all or k in signature.parameters}
    try:
        signature.bind(*ARGUMENTS, **taken)
    except TypeError as error:
        raise TypeError(f"a function must take {', '.join(ARGUMENTS)}: {error}") from None
    return taken


def fingerprint(function: Any) -> str:
    """Twelve hex digits that are the same in every process of one version of Python."""
    home = function
    while isinstance(home, partial):
        home = home.func
    return _Walk(getattr(home, "__module__", None)).digest(function, given=True).hex()[:12]


class _Walk:
    """Hashes what a function reaches, without following functions out of their module."""

    def __init__(self, module: str | None) -> None:
        self._module = module
        self._done: dict[tuple[int, bool], tuple[Any, bytes]] = {}  # kept, so that no id recurs

    def digest(self, value: Any, given: bool) -> bytes:
        """`given` is whether it was handed to the function, and not only referred to."""
        if value is None or isinstance(value, Number | str | bytes | PurePath | range):
            return repr(value).encode()
        if (key := (id(value), given)) not in self._done:
            self._done[key] = value, b"itself"
            parts = (hashlib.sha256(part).digest() for part in self._parts(value, given))
            self._done[key] = value, hashlib.sha256(b"".join(parts)).digest()
        return self._done[key][1]

    def _parts(self, value: Any, given: bool) -> Iterator[bytes]:
        each = partial(self.digest, given=given)
        yield type(value).__name__.encode()
        if isinstance(value, torch.Tensor):
            if value.layout == torch.strided:
                yield each((tuple(value.shape), str(value.dtype)))
                flat = value.detach().cpu().reshape(-1).contiguous()
                yield flat.view(torch.uint8).numpy().tobytes()
        elif isinstance(value, np.ndarray):
            yield each((value.shape, str(value.dtype)))
            yield each(tuple(value.flat)) if value.dtype.hasobject else value.tobytes()
        elif isinstance(value, CodeType):
            yield from (value.co_code, each((value.co_consts, value.co_names)))
        elif isinstance(value, tuple) or (given and isinstance(value, list)):
            yield from map(each, value)
        elif isinstance(value, frozenset) or (given and isinstance(value, Set)):
            yield from sorted(map(each, value))
        elif given and isinstance(value, Mapping):
            yield from map(each, value.items())
        else:
            yield from self._of_callable(value, given)

    def _of_callable(self, value: Any, given: bool) -> Iterator[bytes]:
        own = getattr(value, "__module__", None) == self._module
        handed = partial(self.digest, given=True)
        if isinstance(value, partial):
            yield handed((value.func, value.args, value.keywords))
        elif isinstance(value, MethodType):
            yield self.digest((value.__func__, value.__self__), given)
        elif isinstance(value, FunctionType) and own:
            yield handed((value.__code__, value.__defaults__, value.__kwdefaults__))
            yield self.digest(tuple(_referred_to(value)), given=False)
        elif isinstance(value, type) and own:
            yield self.digest(tuple(_members(value)), given=False)
        elif isinstance(value, FunctionType | type):
            yield handed(value.__qualname__)
        elif own and hasattr(value, "__wrapped__"):  # as by `functools.cache`
            yield handed(value.__wrapped__)
        elif isinstance(value, torch.nn.Module):
            yield handed((type(value), value.state_dict()))
        elif own:
            yield self.digest((type(value), getattr(value, "__dict__", None)), given)


def _members(kind: type) -> Iterator[Any]:
    """The methods and the attributes of a class, with those that it inherits."""
    for base in kind.__mro__:
        own = base.__module__ == kind.__module__
        for name, member in vars(base).items():
            if isinstance(member, staticmethod | classmethod):
                yield member.__func__
            elif isinstance(member, property):
                yield member.fget
            elif isinstance(member, cached_property):
                yield member.func
            elif isinstance(member, FunctionType) or (own and not name.startswith("_")):
                yield member


def _referred_to(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # it is not yet assigned
            yield cell.cell_contents
    codes = [function.__code__]
    for code in codes:
        codes += [one for one in code.co_consts if isinstance(one, CodeType)]
        yield from (function.__globals__.get(name) for name in _globals_in(code))


def _globals_in(code: CodeType) -> Iterator[str]:
    return (one.argval for one in dis.get_instructions(code) if one.opname == "LOAD_GLOBAL")
