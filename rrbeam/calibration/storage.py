"""The calibration file: versioned JSON."""

import datetime
import json
import os
from typing import Any

import numpy as np

from .. import _checks as check
from .._checks import Complex
from .._files import replace_file
from ..errors import FormatError, UsageError
from ..textfiles.text import LOOKALIKES, UNDECODED, PathLike, quote, read_text
from ..textfiles.toml_file import check_keys, check_version
from .delays import MAX_DELAY

FORMAT = "rrbeam-calibration"
#: Version 2 adds `delays`. A calibration without them is written as 1.
VERSION = 2
_KEYS = ("format", "version", "created", "corrections", "delays", "elements", "settings", "quality")
_PARTS = ("gain_db", "phase_deg")
_LIMIT_DB = 120


def describe(calibration: Any) -> dict[str, Any]:
    """The content of a Calibration's file."""
    analog = {} if calibration.elements is None else {"elements": _to_rows(calibration.elements)}
    timed = {} if calibration.delays is None else {"delays": (calibration.delays.round(6) + 0.0).tolist()}
    return {
        "format": FORMAT,
        "version": VERSION if timed else 1,
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "corrections": _to_rows(calibration.corrections),
        **timed,
        **analog,
        "settings": calibration.settings,
        "quality": calibration.quality,
    }


def write(path: PathLike, calibration: Any) -> None:
    try:
        text = json.dumps(describe(calibration), indent=2, allow_nan=False) + "\n"
    except (TypeError, ValueError) as error:
        raise UsageError(f"settings and quality must hold plain JSON values: {error}") from None
    replace_file(path, text)


def read(path: PathLike) -> dict[str, Any]:
    """The arguments of Calibration."""
    name = os.fspath(path)
    content = _parse(name, read_text(path).translate(LOOKALIKES))
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise FormatError(f'{name} lacks "format": "{FORMAT}": give a file that rrbeam calibrate wrote')
    check_version(content, VERSION, name)
    content = check_keys(content, _KEYS, name, required=("version", "corrections"))
    found: dict[str, Any] = {
        key: _from_rows(content[key], f"{name}, {key}")
        for key in ("corrections", "elements")
        if key in content
    }
    if "elements" in found and (len(found["corrections"]), len(found["elements"])) != (2, 8):
        raise FormatError(f"{name}: a Phaser's calibration has 2 corrections and 8 elements; calibrate again")
    if "delays" in content:
        found["delays"] = _delays(content["delays"], len(found["corrections"]), name)
    for key in ("settings", "quality"):
        found[key] = content.get(key, {})
        if not isinstance(found[key], dict):
            raise FormatError(f"{name}: {key} must be a JSON object, not {quote(found[key])}")
    return found


def _parse(name: str, text: str) -> Any:
    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for key, value in pairs:
            if key in table:
                raise FormatError(f"{name}: {quote(key)} is given twice; keep one")
            table[key] = value
        return table

    if UNDECODED in text:
        number = text.count("\n", 0, text.index(UNDECODED)) + 1
        raise FormatError(f"{name}, line {number}: the text is in a legacy code page; save the file as UTF-8")
    try:
        return json.loads(text, object_pairs_hook=once_each)
    except json.JSONDecodeError as error:
        line = quote(text.split("\n")[error.lineno - 1].strip())
        raise FormatError(
            f"{name}, line {error.lineno}, is not JSON ({error.msg}): {line}. Mend it, or calibrate again"
        ) from None
    except FormatError:
        raise
    except (RecursionError, ValueError):
        raise FormatError(f"{name} nests too deeply or has too long a number: check the file") from None


def _to_rows(values: Complex) -> list[dict[str, float]]:
    pairs = np.stack([20 * np.log10(abs(values)), np.angle(values, deg=True)], axis=1)
    return [dict(zip(_PARTS, pair, strict=True)) for pair in (pairs.round(6) + 0.0).tolist()]


def _delays(given: Any, channels: int, name: str) -> list[float]:
    if not isinstance(given, list) or len(given) != channels:
        raise FormatError(f"{name}: delays must be a list of {channels} numbers, one for each correction")
    try:
        return [check.number(f"delays[{n}]", delay, -MAX_DELAY, MAX_DELAY) for n, delay in enumerate(given)]
    except UsageError as error:
        raise FormatError(f"{name}: {error}") from None


def _from_rows(rows: Any, where: str) -> Complex:
    if not isinstance(rows, list) or not 1 <= len(rows) <= check.MAX_ELEMENTS:
        raise FormatError(f"{where} must be a list with a gain_db and a phase_deg for each channel")
    values = []
    for index, given in enumerate(rows):
        if not isinstance(given, dict):
            raise FormatError(f"{where}[{index}] must hold a gain_db and a phase_deg, not {quote(given)}")
        row = check_keys(given, _PARTS, f"{where}[{index}]", required=_PARTS)
        try:
            gain = check.number("gain_db", row["gain_db"], -_LIMIT_DB, _LIMIT_DB)
            phase = check.number("phase_deg", row["phase_deg"], -720, 720)
        except UsageError as error:
            raise FormatError(f"{where}[{index}]: {error}") from None
        values.append(10 ** (gain / 20) * np.exp(1j * np.radians(phase)))
    return np.array(values)
