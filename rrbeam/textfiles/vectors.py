"""Steering vectors and weights from a text table or a .npy file."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import MAX_ELEMENTS, Complex
from ..errors import FormatError
from .cells import label
from .small_arrays import load_small_array
from .text import PathLike, quote

_WORDS = {
    "real": ("real", "re", "i"),
    "imag": ("imag", "im", "imaginary", "q"),
    "magnitude": ("magnitude", "mag", "amplitude", "amp", "abs", "gain"),
    "phase": ("phase", "angle", "arg"),
}
_LAYOUTS = "write one element a line, as 1+2j or under the header real,imag"


def load_vector(path: PathLike) -> Complex:
    """(M,) from a row or column of complex numbers, or from two columns.

    Two columns are the real and imaginary parts, unless they are headed as magnitude and phase.
    """
    name = os.fspath(path)
    values, header, _ = load_small_array(path, 8 * MAX_ELEMENTS, ("weight", "real,imag"))
    columns = {}
    for index, heading in enumerate(header or []):
        text, unit = label(heading)
        words = [*text.replace("/", " ").split(), unit]
        for part in (part for part, names in _WORDS.items() if set(names) & set(words[:1] + words[-2:-1])):
            if part in columns:
                raise FormatError(f"{name} has two columns for the {part} part: {_LAYOUTS}")
            columns[part] = values[:, index], words
    if values.dtype.kind != "c" and {"real", "imag"} <= columns.keys():
        vector = columns["real"][0] + 1j * columns["imag"][0]
    elif values.dtype.kind != "c" and "phase" in columns:
        vector = _from_polar(name, columns)
    elif 1 in values.shape and (values.dtype.kind == "c" or not columns.keys() & {"real", "imag"}):
        vector = values.reshape(-1).astype(complex)
    elif values.dtype.kind != "c" and values.shape[1] == 2 and not columns:
        vector = values[:, 0] + 1j * values[:, 1]
    else:
        under = f" under {quote(header)}" if header else ""
        raise FormatError(f"{name} holds {len(values)} rows of {values.shape[1]} numbers{under}: {_LAYOUTS}")
    if len(vector) > MAX_ELEMENTS:
        raise FormatError(f"{name} has {len(vector):,} elements, and the limit is {MAX_ELEMENTS:,}")
    return vector


def _from_polar(name: str, columns: dict[str, tuple[NDArray[Any], list[str]]]) -> Complex:
    phase, words = columns["phase"]
    if any(word.startswith(("deg", "°")) for word in words):
        phase = np.radians(phase)
    elif not any(word.startswith("rad") for word in words):
        raise FormatError(f"{name} does not say the phase's unit: head the column phase (deg) or phase (rad)")
    size, words = columns.get("magnitude", (np.ones(len(phase)), []))
    return (10 ** (size.clip(max=3000) / 20) if "db" in words else size) * np.exp(1j * phase)
