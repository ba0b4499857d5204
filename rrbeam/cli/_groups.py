"""Lets commands share options: a dataclass parameter stands for all of its fields."""

import dataclasses
import functools
import inspect
import typing
from collections.abc import Callable
from typing import Any

from ..textfiles.quantities import parse_quantity

#: What a flag's metavar says about the number that it takes.
_UNITS = {"HZ": "frequency", "DEG": "angle", "SECONDS": "time", "DB": "level"}


def expand_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Give Typer the flat signature, and `command` its dataclasses. Groups may nest.

    Every flag that takes a number takes it as people type it, such as 2.4G.
    """
    parameters = _flatten(command)
    numbers = {parameter.name: found for parameter in parameters if (found := _as_text(parameter))}

    @functools.wraps(command)
    def flat(**values: Any) -> None:
        for name, parse in numbers.items():
            if (typed := values[name]) is not None:
                values[name] = parse(typed) if isinstance(typed, str) else list(map(parse, typed))
        _call(command, values)

    flat.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return flat


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def given(group: Any) -> dict[str, Any]:
    """The fields of a group that the user set, by name."""
    values = {field.name: getattr(group, field.name) for field in dataclasses.fields(group)}
    return {name: value for name, value in values.items() if value is not None and value is not False}


def _flatten(target: Any) -> list[inspect.Parameter]:
    flat = []
    for parameter in inspect.signature(target).parameters.values():
        if dataclasses.is_dataclass(parameter.annotation):
            flat += _flatten(parameter.annotation)
        else:
            flat.append(parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY))
    return flat


def _as_text(parameter: inspect.Parameter) -> Callable[[str], float] | None:
    """Have Typer pass a number on as it was typed, and return what parses it. None for any other flag."""
    kind, option = typing.get_args(parameter.annotation)
    while inner := typing.get_args(kind):
        kind = inner[0]
    if kind not in (int, float):
        return None
    option.parser = str
    quantity = "count" if kind is int else _UNITS.get(option.metavar, "number")
    return functools.partial(parse_quantity, kind=quantity, name=flag(parameter.name))


def _call(target: Any, values: dict[str, Any]) -> Any:
    arguments = {
        name: _call(p.annotation, values) if dataclasses.is_dataclass(p.annotation) else values[name]
        for name, p in inspect.signature(target).parameters.items()
    }
    return target(**arguments)
