"""The Phaser's two-stage calibration, and the pickle files in which ADI's scripts keep it."""

import os
import pickletools
import struct
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import Complex, Real
from ..errors import FormatError, warn

#: The elements, counted from 0, that each digital channel sums.
SUBARRAYS = np.array([[4, 5, 6, 7], [0, 1, 2, 3]])

#: Each file's values when it is missing, and their range.
_FILES = {
    "phase_cal_val.pkl": (np.zeros(8), -720, 720),
    "gain_cal_val.pkl": (np.ones(8), 1e-3, 2),
    "channel_cal_val.pkl": (np.zeros(2), -60, 60),
}
#: Where ADI's sweep saves the source's frequency, and the setting that carries it.
_HB100_FILE, HB100_KEY, HB100_RANGE = "hb100_freq_val.pkl", "hb100_frequency", (9.9e9, 10.8e9)
_LARGEST_FILE = 1 << 16

_NUMBERS = ("FLOAT", "BINFLOAT", "INT", "BININT", "BININT1", "BININT2", "LONG", "LONG1")
_TEXTS = ("UNICODE", "BINUNICODE", "SHORT_BINUNICODE", "BINBYTES", "SHORT_BINBYTES", "GLOBAL")
_STORES = ("MEMOIZE", "PUT", "BINPUT", "LONG_BINPUT")
_FETCHES = ("GET", "BINGET", "LONG_BINGET")
_CONSTANTS = {"NONE": None, "NEWTRUE": True, "NEWFALSE": False, "EMPTY_TUPLE": ()}
_SIZED_TUPLES = {"TUPLE1": 1, "TUPLE2": 2, "TUPLE3": 3}
_NUMPY_CODES = {"f8": "d", "f4": "f", "i8": "q", "i4": "i"}


def split(corrections: Complex) -> tuple[Complex, Complex]:
    """Eight corrections as two digital gains and eight analog ones, which can only attenuate."""
    digital = abs(corrections)[SUBARRAYS].max(axis=1)
    analog = corrections.copy()
    analog[SUBARRAYS] /= digital[:, None]
    return (digital / digital[0]).astype(complex), analog


def read_files(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The arguments of Calibration from a folder, given as itself or as one of its files."""
    folder = Path(path)
    if not folder.is_dir():
        folder.stat()
        if folder.name not in (*_FILES, _HB100_FILE):
            raise FormatError(f"{folder} is not one of the Phaser's files, which are {', '.join(_FILES)}")
        folder = folder.parent
    missing = [name for name in _FILES if not (folder / name).exists()]
    settings: dict[str, Any] = {"board": "phaser"}
    if (folder / _HB100_FILE).exists():
        settings[HB100_KEY] = float(_read(folder / _HB100_FILE, 1, *HB100_RANGE)[0])
    elif len(missing) == len(_FILES):
        raise FormatError(
            f"{folder} is a folder with none of {', '.join(_FILES)}: give the folder that holds them, "
            "or a file that rrbeam calibrate wrote"
        )
    phase, gain, channel_db = (
        plain if name in missing else _read(folder / name, len(plain), low, high)
        for name, (plain, low, high) in _FILES.items()
    )
    if missing:
        warn(f"{folder} has no {' or '.join(missing)}, so that part is left uncorrected")
    digital, analog = split(np.asarray(gain * np.exp(1j * np.radians(phase)), complex))
    return {"corrections": digital * 10 ** (channel_db / 20), "elements": analog, "settings": settings}


def _read(path: Path, count: int, low: float, high: float) -> Real:
    with path.open("rb") as file:
        data = file.read(_LARGEST_FILE)
    try:
        found = _unpickle(data)
        numbers: Any = found if isinstance(found, list | tuple) else [found]
        values = np.array([float(number) for number in numbers if type(number) in (int, float)])
    except (ValueError, TypeError, LookupError, OverflowError, struct.error):
        raise FormatError(
            f"{path} is not a pickle of plain numbers, and nothing in it was run: "
            "write it again with ADI's calibration script, or use rrbeam calibrate"
        ) from None
    if not len(values) == len(numbers) == count or not np.all((low <= values) & (values <= high)):
        raise FormatError(f"{path} must hold {count} numbers from {low:g} to {high:g}: calibrate again")
    return values


def _unpickle(data: bytes) -> object:
    """Follow the opcodes of a list of numbers. Names stay text: nothing is imported or called."""
    stack: list = []
    marks: list[int] = []
    memo: dict = {}

    def take(count: int) -> list:
        return [stack.pop() for _ in range(count)][::-1]

    for opcode, argument, _ in pickletools.genops(data):
        name = opcode.name
        if name in _NUMBERS or name in _TEXTS:
            stack.append(argument)
        elif name in _CONSTANTS:
            stack.append(_CONSTANTS[name])
        elif name in _STORES:
            memo[len(memo) if argument is None else argument] = stack[-1]
        elif name in _FETCHES:
            stack.append(memo[argument])
        elif name == "MARK":
            marks.append(len(stack))
        elif name in ("EMPTY_LIST", "LIST"):
            stack.append(take(len(stack) - marks.pop()) if name == "LIST" else [])
        elif name == "TUPLE" or name in _SIZED_TUPLES:
            stack.append(tuple(take(_SIZED_TUPLES.get(name) or len(stack) - marks.pop())))
        elif name in ("APPEND", "APPENDS"):
            items = take(1 if name == "APPEND" else len(stack) - marks.pop())
            list.extend(stack[-1], items)
        elif name == "STACK_GLOBAL":
            stack.append(" ".join(take(2)))
        elif name == "REDUCE":
            stack.append(_numpy_part(*take(2)))
        elif name == "BUILD":  # A dtype's state, of which the byte order matters.
            order = stack.pop()[1]
            stack[-1]["order"] = order
        elif name not in ("PROTO", "FRAME", "STOP"):
            raise ValueError(name)
    return stack[-1]


def _numpy_part(name: object, arguments: tuple) -> object:
    """The scripts compute with NumPy, so their lists hold its scalars beside Python's."""
    if name == "numpy dtype" and isinstance(arguments[0], str):
        return {"code": _NUMPY_CODES[arguments[0]]}
    if name == "_codecs encode":
        return str.encode(arguments[0], "latin-1")
    if name in ("numpy.core.multiarray scalar", "numpy._core.multiarray scalar"):
        dtype, raw = arguments
        return struct.unpack((">" if dtype["order"] == ">" else "<") + dtype["code"], raw)[0]
    raise ValueError(name)
