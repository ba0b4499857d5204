"""Lets commands share options: a dataclass parameter stands for all of its fields."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any


def expand_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Give Typer the flat signature, and `command` its dataclasses. Groups may nest."""
    parameters = _flatten(command)

    @functools.wraps(command)
    def flat(**values: Any) -> None:
        _call(command, values)

    flat.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return flat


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


def _call(target: Any, values: dict[str, Any]) -> Any:
    arguments = {
        name: _call(p.annotation, values) if dataclasses.is_dataclass(p.annotation) else values[name]
        for name, p in inspect.signature(target).parameters.items()
    }
    return target(**arguments)
