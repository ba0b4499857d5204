"""Scene files: the fields of Scene, Emitter and Echo, in TOML."""

import dataclasses
import os
from typing import Any

from .. import _checks as check
from ..array import Array
from ..errors import FormatError, UsageError
from ..scene import Echo, Emitter, Scene
from .geometry import parse_array, wavelengths_in
from .text import PathLike, quote
from .toml_file import check_keys, check_version, load_toml

VERSION = 1

_COUNTS = ("snapshots", "seed", "start", "stop")


def load_scene(path: PathLike) -> Scene:
    return load_scene_file(path)[0]


def load_scene_file(
    path: PathLike, frequency: float | None = None
) -> tuple[Scene, float | None, list[PathLike]]:
    """The scene, its carrier (`frequency` overrides the file's), and the files that were read."""
    name = os.fspath(path)
    table = load_toml(path, [*_fields(Scene), *_fields(Emitter)])
    check_version(table, VERSION, name)
    values = check_keys(table, [*_fields(Scene), "version"], name, required=["array"])
    values.pop("version", None)
    carrier = values.pop("frequency", None)
    paths = [path]
    try:
        carrier = frequency or (None if carrier is None else check.positive("frequency", carrier))
        values["frequency"] = carrier
        values["array"] = _array(values["array"], carrier, name, paths)
    except UsageError as error:
        raise FormatError(f"{name}: {error}") from None
    if isinstance(values.get("signal"), list):
        if len(values["signal"]) != 1:
            raise FormatError(f"{name}: a scene has one [signal]; list the others as [[interferers]]")
        values["signal"] = values["signal"][0]
    signal = values.get("signal")
    values["signal"] = None if signal is None else _emitter(signal, f"{name}, [signal]")
    values["interferers"] = [
        _emitter(item, f"{name}, interferer {number}")
        for number, item in enumerate(_items(values.get("interferers", [])), 1)
    ]
    if values.get("snapshots") == float("inf"):
        values["snapshots"] = None
    return _build(Scene, values, name), carrier, paths


def _array(value: object, carrier: float | None, name: str, paths: list[PathLike]) -> Array:
    if isinstance(value, str):
        beside = os.path.join(os.path.dirname(name), value)
        if not os.path.isfile(beside):
            return parse_array(value, carrier=carrier)
        paths.append(beside)
        return parse_array(beside, carrier=carrier)
    if isinstance(value, list):
        return Array(value)
    if not isinstance(value, dict) or "positions" not in value:
        raise UsageError(
            f'array must be text such as "ula:8:0.5", a file name or a list of positions, not {quote(value)}'
        )
    table = check_keys(value, ["positions", "unit"], f"{name}, [array]")
    scale = wavelengths_in(str(table.get("unit", "")), carrier, "array")
    return Array(check.finite_array("positions", table["positions"], float) * scale)


def _emitter(table: object, where: str) -> Emitter:
    values = _keys(table, Emitter, where)
    values["echoes"] = [
        _build(Echo, _keys(item, Echo, f"{where}, echo {number}"), f"{where}, echo {number}")
        for number, item in enumerate(_items(values.get("echoes", [])), 1)
    ]
    return _build(Emitter, values, where)


def _keys(table: object, kind: type, where: str) -> dict[str, Any]:
    for key in table if isinstance(table, dict) else ():
        if key in _fields(Scene) and key != "frequency":
            raise FormatError(f"{where}: {key} belongs to the whole scene; move it above the first [table]")
    return check_keys(table, _fields(kind), where, required=["azimuth"])


def _build(kind: type, values: dict[str, Any], where: str) -> Any:
    for key in _COUNTS:
        # 1e6 is a count. Small floats stay errors, since 10.000 may mean ten thousand.
        if isinstance(value := values.get(key), float) and value >= 1000 and value.is_integer():
            values[key] = int(value)
    try:
        return kind(**values)
    except UsageError as error:
        raise FormatError(f"{where}: {error}") from None


def _fields(kind: type) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)]


def _items(value: object) -> list[Any]:
    return value if isinstance(value, list) else [value]
