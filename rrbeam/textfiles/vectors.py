"""Steering vectors and weights from a text table or a .npy file."""

import os
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import MAX_ELEMENTS, Complex
from ..errors import FormatError, warn
from .cells import is_comment, label
from .small_arrays import load_small_array
from .text import PathLike, quote

_WORDS = {
    "real": ("real", "re", "i"),
    "imag": ("imag", "im", "imaginary", "q"),
    "magnitude": ("magnitude", "mag", "amplitude", "amp", "abs", "gain"),
    "phase": ("phase", "angle", "arg"),
}
_LAYOUTS = "write one element a line, as 1+2j or under the header real,imag"
_POLAR = "only the header says how the numbers are read, as real,imag or magnitude (dB),phase (deg)"
#: A setting whose value is a word, or a title that says how to read the numbers.
_HOW_TO_READ = re.compile(r"[:=]\s*[^\W\d]+\W*$|\b(polar|db|conj\w*)\b", re.IGNORECASE)


def load_vector(path: PathLike) -> Complex:
    """(M,) from a row or column of complex numbers, or from two columns.

    Two columns are the real and imaginary parts, unless they are headed as magnitude and phase.
    """
    name = os.fspath(path)
    values, header, titles = load_small_array(path, 8 * MAX_ELEMENTS, ("weight", "real,imag"))
    for title in titles:
        if not is_comment(title) and _HOW_TO_READ.search(title) and not (header and header[-1] in title):
            warn(f"{name}: {quote(title)} sets nothing: {_POLAR}")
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
    if not columns and values.dtype.kind != "c" and _may_be_polar(vector):
        warn(f"{name} is read as real and imaginary parts, but looks like phases: {_POLAR}")
    if len(vector) > MAX_ELEMENTS:
        raise FormatError(f"{name} has {len(vector):,} elements, and the limit is {MAX_ELEMENTS:,}")
    return vector


def _may_be_polar(vector: Complex) -> bool:
    """Whether its real parts are far more alike than its sizes, as magnitudes are, or are degrees alone."""
    if not vector.imag.any():
        return bool(vector.real.min() <= 0 and abs(vector).max() > 2 * np.pi)
    with np.errstate(all="ignore"):
        return bool(vector.real.min() > 0 and 2 * np.log(vector.real).std() < np.log(abs(vector)).std())


def _from_polar(name: str, columns: dict[str, tuple[NDArray[Any], list[str]]]) -> Complex:
    phase, words = columns["phase"]
    if any(word.startswith(("deg", "°")) for word in words):
        phase = np.radians(phase)
    elif not any(word.startswith("rad") for word in words):
        raise FormatError(f"{name} does not say the phase's unit: head the column phase (deg) or phase (rad)")
    size, words = columns.get("magnitude", (np.ones(len(phase)), []))
    return (10 ** (size.clip(max=3000) / 20) if "db" in words else size) * np.exp(1j * phase)
