"""What describes a model, as one value.

Each option is declared once, in `ModelOptions`. From there it becomes a keyword of the public
functions, a flag of the commands and a key of sweep files and their records. `--help` imports this
module, so it imports nothing heavy.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, TypedDict, TypeVar, cast, get_type_hints

from gpu_twoc.model.time import periods
from gpu_twoc.model.time.periods import Length

F = TypeVar("F", bound=Callable[..., Any])

MAX_CONTAGIONS = 8
PER_UNIT = "per-unit:"


class Option(NamedTuple):
    """How an option is given."""

    default: Any
    check: Callable[[str, Any], Any]  # from its name and any value to one that JSON can hold
    parse: Callable[[str], Any]  # from the text of its flag
    metavar: str
    help: str


@dataclass(frozen=True)
class PerUnit:
    """A `transmission` under which each unit of an arc's weight is a try: a minute, or a contact.

    The arc is live with probability `1 - (1 - p) ** weight`, and then counts 1. As text, which
    flags and sweep files take, it is `per-unit:P`.

    Attributes:
        p: The chance of one try, from 0 to 1.
    """

    p: float

    def __post_init__(self) -> None:
        from gpu_twoc.runtime import checks

        object.__setattr__(self, "p", float(checks.fraction("PerUnit's probability", self.p, 1)))

    def __str__(self) -> str:
        return f"{PER_UNIT}{self.p!r}"


def _integer(least: int, most: int | None = None) -> Callable[[str, Any], int]:
    def check(name: str, value: Any) -> int:
        from gpu_twoc.runtime import checks

        return checks.integer(name, value, least, most)

    return check


def _check_transmission(name: str, value: Any) -> Any:
    from gpu_twoc.model.chance import check_transmission

    return check_transmission(name, value)


def parse_transmission(text: str) -> Any:
    """`0.1`, `10%` or `0.1,0.3` as numbers. Other text is left for the check to judge."""
    try:
        parts = [(part.removesuffix("%"), part.endswith("%")) for part in text.split(",")]
        numbers = [float(f"{digits}e-2" if percent else digits) for digits, percent in parts]
    except ValueError:
        return text
    return numbers if len(numbers) > 1 else numbers[0]


class ModelOptions(TypedDict, total=False):
    """All that describes a model, beside its threshold."""

    contagions: Annotated[
        int, Option(2, _integer(1, MAX_CONTAGIONS), int, "N", "how many spread, from 1 to 8")
    ]
    max_steps: Annotated[
        int | None, Option(None, _integer(0), int, "N", "stop after this many steps")
    ]
    transmission: Annotated[
        float | Sequence[float] | str | PerUnit | None,
        Option(
            None,
            _check_transmission,
            parse_transmission,
            "P[,P...]",
            "the chance that an edge counts: 0.1, or one for each contagion; weight, where the "
            "weights are the chances; share, an edge's share of its target's weight; or "
            "per-unit:0.01, that chance for each unit of weight, such as a minute or a contact",
        ),
    ]
    latent: Annotated[
        Length | Sequence[Length],
        Option(
            0,
            periods.check_latent,
            periods.parse,
            "T[,T...]",
            "how long an infected node waits before it is infectious: steps, a time such as 12h, "
            "or period:MEAN[:SHAPE] where each node draws its own; or one for each contagion",
        ),
    ]
    infectious: Annotated[
        Length | Sequence[Length | None] | None,
        Option(
            None,
            periods.check_infectious,
            periods.parse,
            "T[,T...]",
            "how long it is then infectious before it recovers, written in the same way",
        ),
    ]
    start: Annotated[
        int | str,
        Option(
            0,
            periods.check_start,
            periods.parse,
            "STEP",
            "on a timed graph, when the seeds are infected: a step, a time such as 2d, or random",
        ),
    ]


class ModelKeywords(ModelOptions, total=False):
    """The options, and the fields of `People`."""

    efficacy: Any
    susceptibility: Any
    harm: Any


class People(NamedTuple):
    """How nodes differ. Like a threshold, each may have a value for every node and run."""

    efficacy: Any = 1
    susceptibility: Any = 1
    harm: Any = None


_HINTS = get_type_hints(ModelOptions, include_extras=True)
OPTIONS: dict[str, Option] = {name: hint.__metadata__[0] for name, hint in _HINTS.items()}


def defaults() -> dict[str, Any]:
    """Of every option, and of the ways in which people differ."""
    return {name: option.default for name, option in OPTIONS.items()} | People._field_defaults


def check_option(name: str, value: Any) -> Any:
    """One option's checked value."""
    option = OPTIONS[name]
    return value if value is option.default else option.check(name, value)


def check_model_options(given: Mapping[str, Any]) -> ModelOptions:
    """Every option, checked or at its default."""
    if unknown := [name for name in given if name not in OPTIONS]:
        raise TypeError(
            f"unexpected keyword argument {unknown[0]!r}; the model's options are "
            f"{', '.join([*OPTIONS, *People._fields])}"
        )
    values = {name: given.get(name, option.default) for name, option in OPTIONS.items()}
    return cast("ModelOptions", {name: check_option(name, one) for name, one in values.items()})


class Model(NamedTuple):
    """All that describes a model. `make_batch` checks the parts for which it takes the graph."""

    threshold: Any
    options: ModelOptions
    assumed: Collection[str] = ()  # the options that were not given
    people: People = People()

    @classmethod
    def of(cls, threshold: Any, options: Mapping[str, Any]) -> Model:
        """The model with the given options, and the defaults of the others."""
        rest = dict(options)
        people = People(**{name: rest.pop(name) for name in People._fields if name in rest})
        return cls(threshold, check_model_options(rest), OPTIONS.keys() - rest.keys(), people)


def takes_model(function: F) -> F:
    """Spell out a function's `**model` for `help` and for editors."""
    import inspect

    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    keyword = inspect.Parameter.KEYWORD_ONLY
    own += [
        inspect.Parameter(name, keyword, default=option.default, annotation=_HINTS[name].__origin__)
        for name, option in OPTIONS.items()
    ]
    own += [
        inspect.Parameter(name, keyword, default=default, annotation=Any)
        for name, default in People._field_defaults.items()
    ]
    function.__signature__ = signature.replace(parameters=own)  # type: ignore[attr-defined]
    return function
