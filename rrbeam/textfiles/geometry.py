"""Array geometry from a short description, such as ula:8:0.5, or from a file of positions."""

import os
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import MAX_ELEMENTS
from ..array import SPEED_OF_LIGHT, Array
from ..errors import FormatError, UsageError
from .cells import label
from .numbers import parse_number
from .small_arrays import load_small_array
from .text import PathLike, quote

#: Metres in each unit.
UNITS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "in": 0.0254}
_WAVELENGTHS = ("", "λ", "wl", "lambda", "wavelength", "wavelengths")
_SPELT_OUT = {
    spelling + plural: unit
    for unit, prefix in (("m", ""), ("cm", "centi"), ("mm", "milli"))
    for spelling in (f"{prefix}metre", f"{prefix}meter")
    for plural in ("", "s")
} | {"inch": "in", "inches": "in"}

_SPEC = re.compile(r"(ula|uca|ura):(\d{1,9})(?:[x×](\d{1,9}))?(?::([^:]+?)([a-zλ]*))?")
_FORMS = "ula:8:0.5, uca:8:0.6, ura:2x4:0.5 (in wavelengths, or with a unit such as 14mm)"
_UNITS_ROW = r"[^#]*[,;\t|].*[(\[]\w+[)\]]\W*"
_AXES = ("x", "y", "z")


def parse_array(spec_or_path: PathLike, *, carrier: float | None = None) -> Array:
    """ula:M[:spacing], uca:M[:radius], ura:ROWSxCOLUMNS[:spacing], or a file of positions.

    Lengths are in wavelengths unless they carry a unit, which needs `carrier` (Hz).
    """
    text = os.fspath(spec_or_path)
    if os.path.exists(text):
        return _from_file(text, carrier)
    match = _SPEC.fullmatch("".join(text.lower().split())[:200])
    if not match or (match[1] == "ura") != bool(match[3]):
        raise UsageError(f"array {quote(text)} is neither an existing file nor one of {_FORMS}")
    kind, first, second, size, unit = match.groups()
    arguments: list[Any] = [int(count) for count in (first, second) if count]
    if size is not None:
        if not isinstance(length := parse_number(size), float):
            raise UsageError(f"array {quote(text)} has no length after its last colon: write one of {_FORMS}")
        arguments.append(length * wavelengths_in(unit, carrier, f"array {quote(text)}"))
    return getattr(Array, kind)(*arguments)


def wavelengths_in(unit: str, carrier: float | None, where: str) -> float:
    """How many wavelengths one `unit` is."""
    unit = _SPELT_OUT.get(unit.lower(), unit.lower())
    if unit in _WAVELENGTHS:
        return 1.0
    if unit not in UNITS:
        raise UsageError(f"{where}: unknown unit {quote(unit)}; use {', '.join(UNITS)} or wavelengths")
    if carrier is None:
        raise UsageError(f"{where} is in {unit}, which needs the carrier: give --frequency (frequency=)")
    return UNITS[unit] * carrier / SPEED_OF_LIGHT


def _from_file(name: str, carrier: float | None) -> Array:
    values, header, titles = load_small_array(name, 8 * MAX_ELEMENTS, ("y", "x,y", "x,y,z"))
    if values.dtype.kind == "c":
        raise FormatError(f"{name} holds complex numbers, but positions are real: is it a steering vector?")
    headings = [_axis_and_unit(heading) for heading in header or []]
    unit = _unit_in_titles(_without_own_units(titles, "".join(axis for axis, _ in headings)))
    if any(axis for axis, _ in headings) or (len(headings) == 1 and headings[0][1]):
        positions = _by_heading(name, values, [(axis, own or unit) for axis, own in headings], carrier)
    else:
        if header and len(header) > 1 and values.shape[1] > 1 and _names_other_things(header):
            raise FormatError(f"{name}: cannot tell the axes from {quote(header)}; head the columns x, y, z")
        if len(values) == 1:
            values = values.T
        positions = values * wavelengths_in(unit, carrier, name)
    try:
        return Array(positions)
    except UsageError as error:
        raise FormatError(f"{name}: {error}. Write one element a line, as y, as x y, or as x y z") from None


def _by_heading(
    name: str, values: NDArray[Any], headings: list[tuple[str, str]], carrier: float | None
) -> NDArray[Any]:
    axes = [axis for axis, _ in headings] if len(headings) > 1 else [headings[0][0] or "y"]
    shared = next((unit for axis, unit in headings if unit and (axis or len(headings) == 1)), "")
    positions = np.zeros((len(values), 3))
    for column, axis in enumerate(axes):
        if axis and axes.count(axis) > 1:
            raise FormatError(f"{name} has two columns for {axis}: keep one")
        if axis:
            scale = wavelengths_in(headings[column][1] or shared, carrier, name)
            positions[:, _AXES.index(axis)] = values[:, column] * scale
    return positions


def _axis_and_unit(heading: str) -> tuple[str, str]:
    """From "x", "X (mm)", "y_m", "z/cm" or "pos x in mm"; "" for what it does not say."""
    name, unit = label(heading)
    words = [word for word in re.split(r"[ /-]+", name) if word not in ("pos", "position", "coordinate")]
    axis = next((word for word in words if word in _AXES), "")
    after = words[words.index(axis) + 1 :] if axis else [word for word in words if word in UNITS]
    return axis, unit or (after[-1] if after else "")


def _names_other_things(header: list[str]) -> bool:
    """Tells a header from a title that happens to have a word for each column."""
    return not any(word in " ".join(header).lower() for word in ("array", "position", "geometry"))


def _without_own_units(titles: list[str], axes: str) -> list[str]:
    """In a header that names `axes`, or in its row of units, "cable (m)" says nothing of them."""
    headers = [
        k for k, line in enumerate(titles) if axes and re.search(rf"(?i)(?<![a-z]){axes[0]}(?![a-z])", line)
    ]
    if not headers:
        return titles
    below = titles[headers[-1] + 1 :]
    header = re.sub(r"(?i)\b(?!pos|unit)\w+ ?[(\[]", " ", titles[headers[-1]])
    return [*titles[: headers[-1]], header, *(line for line in below if not re.fullmatch(_UNITS_ROW, line))]


def _unit_in_titles(titles: list[str]) -> str:
    """From a title such as "positions in mm", "units: metres" or "Array (cm)"."""
    units = "|".join([*UNITS, *_SPELT_OUT, *_WAVELENGTHS[1:]])
    found = re.search(rf"(?:\bin |\bunits?\W+|[(\[])({units})\b(?![-'])", "\n".join(titles).lower())
    return found[1] if found else ""
