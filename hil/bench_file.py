"""Reads a bench file: see docs/harness.md."""

import dataclasses
import shlex
import subprocess
from collections.abc import Collection
from pathlib import Path
from typing import Any

import rrbeam as rb
from rrbeam import _checks as check
from rrbeam.sources.adi import BOARD_NAMES, link
from rrbeam.sources.adi.request import Request
from rrbeam.textfiles.geometry import parse_array
from rrbeam.textfiles.toml_file import check_keys, check_version, load_toml

from .bench import Bench, Limits, Placed, Switch

VERSION = 1
SWITCH_SECONDS = 120

_ROLES = ("reference", "signal", "interferer")
_TEXTS = ("uri", "board", "radio_uri", "array", "switch", "calibration")
_SETTINGS = (
    *("frequency", "sample_rate", "bandwidth", "gain", "rx_channels"),
    *("keep_tx", "timeout", "buffer_size", "taper"),
)


def load_bench(path: Path) -> Bench:
    table = load_toml(path)
    check_version(table, VERSION, str(path))
    keys = ("version", *_TEXTS, "seconds", "settings", "limits", *_ROLES)
    table = check_keys(table, keys, str(path), required=("uri",))
    try:
        return _bench(table, path)
    except rb.UsageError as error:
        raise rb.FormatError(f"{path}: {error}") from None


def _bench(table: dict[str, Any], path: Path) -> Bench:
    for key in _TEXTS:
        if not isinstance(table.get(key, ""), str):
            raise rb.UsageError(f"{key} must be text in quotes, not {table[key]!r}")
    texts = {key: table[key].strip() for key in _TEXTS if key in table}
    settings = check_keys(table.get("settings", {}), _SETTINGS, f"{path}, [settings]")
    _check_flags(settings, "keep_tx")
    Request.of(settings)
    if "board" in texts:
        settings["board"] = check.choice("board", texts["board"], BOARD_NAMES)
    if "radio_uri" in texts:
        settings["radio_uri"] = link.check_uri(texts["radio_uri"], "radio_uri")
    limits = check_keys(table.get("limits", {}), list(dataclasses.asdict(Limits())), f"{path}, [limits]")
    emitters = {role: _placed(role, table[role], f"{path}, [{role}]") for role in _ROLES if role in table}
    array = texts.get("array")
    if array is not None:
        array = str(path.parent / array) if (path.parent / array).is_file() else array
        parse_array(array, carrier=settings.get("frequency", 1e9))
    elif "radio_uri" not in texts and any(placed.azimuth is not None for placed in emitters.values()):
        raise rb.UsageError('emitters at an angle need the geometry: add a line such as array = "ula:4:0.5"')
    return Bench(
        settings.get("board", path.stem),
        link.check_uri(texts["uri"], "uri"),
        settings,
        array,
        emitters,
        _switch(texts["switch"], path.parent) if "switch" in texts else None,
        Limits(**{key: check.positive(key, value) for key, value in limits.items()}),
        check.positive("seconds", table.get("seconds", Bench.seconds), 86400),
        str(path.parent / texts["calibration"]) if "calibration" in texts else None,
    )


def _placed(role: str, given: object, where: str) -> Placed:
    keys = check_keys(given, ("azimuth", "splitter", "tone") if role == "reference" else ("azimuth",), where)
    _check_flags(keys, "splitter", "tone")
    if keys.get("splitter", False) == ("azimuth" in keys):
        raise rb.FormatError(
            f"{where} needs an azimuth" + " or splitter = true, not both" * (role == "reference")
        )
    azimuth = check.number(f"the {role}'s azimuth", keys["azimuth"], -360, 360) if "azimuth" in keys else None
    return Placed(azimuth, keys.get("tone", False))


def _check_flags(table: dict[str, Any], *keys: str) -> None:
    for key in keys:
        if not isinstance(table.get(key, False), bool):
            raise rb.UsageError(f"{key} must be true or false, not {table[key]!r}")


def _switch(command: str, folder: Path) -> Switch:
    try:
        program, *arguments = shlex.split(command)
    except ValueError:
        raise rb.UsageError(f"switch must be a command with its quotes closed, not {command!r}") from None
    if program.startswith("./"):
        program = str(folder.resolve() / program)

    def switch(names: Collection[str]) -> None:
        try:
            subprocess.run([program, *arguments, *names], check=True, timeout=SWITCH_SECONDS)
        except (OSError, subprocess.SubprocessError) as error:
            raise rb.BoardError(f"the bench's switch command failed ({error}): try it by hand") from None

    return switch
