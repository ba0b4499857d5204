"""State files: a zip of `state.json` and one .npy for each array. Nothing in them is pickled.

The arrays are the kernels' named buffers in their plain layout, so a file moves freely between
vector paths and architectures.
"""

import io
import json
import math
import os
import tempfile
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import MAX_ELEMENTS
from ..array import Array
from ..errors import FormatError, UsageError
from . import ALGORITHMS
from .base import Beamformer

FORMAT = "rrbeam-state"
VERSION = 1
MEMBER_LIMIT = 16 * MAX_ELEMENTS**2 + 4096


def save(beamformer: Beamformer, path: str | os.PathLike[str]) -> None:
    state = beamformer.__getstate__()
    arrays = {"C": state.pop("C"), "f": state.pop("f")}
    arrays |= {f"buffers/{name}": value for name, value in state.pop("buffers").items()}
    if (array := state["options"].get("array")) is not None:
        arrays["positions"] = array.positions
        state["options"]["array"] = "positions" if type(array) is Array else "given on loading"
    header = {"format": FORMAT, "algorithm": beamformer.algorithm, **state, "version": VERSION}
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir() or (target.exists() and not target.is_file()):
        raise UsageError(f"cannot save to {os.fspath(path)}: name a file in a folder that exists")
    # Written aside and renamed, so a crash leaves the earlier state whole.
    with tempfile.TemporaryDirectory(dir=target.parent) as folder:
        draft = Path(folder, "state")
        with zipfile.ZipFile(draft, "w") as archive:
            archive.writestr("state.json", json.dumps(header, indent=1))
            for name, value in arrays.items():
                with archive.open(f"{name}.npy", "w") as member:
                    np.lib.format.write_array(member, np.ascontiguousarray(value), (1, 0), allow_pickle=False)
        draft.replace(target)


def load(path: str | os.PathLike[str], *, array: Array | None = None) -> Beamformer:
    """Resume a beamformer that `save` wrote.

    `array` replaces a Robust's saved array. It is needed when that was more than positions, as a Phaser's is.
    """
    name = os.fspath(path)
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                return _restore(archive, name, array)
        except FormatError:
            raise
        except Exception as error:  # zipfile and NumPy each have many ways to dislike a damaged file.
            raise FormatError(
                f"{name} is not a whole rrbeam state file ({type(error).__name__}: {error}): save it again"
            ) from None


def _restore(archive: zipfile.ZipFile, name: str, array: Array | None) -> Beamformer:
    state = json.loads(_member(archive, "state.json"))
    if state["format"] != FORMAT:
        raise ValueError(f"its format is {state['format']!r}")
    if state["version"] != VERSION:
        raise FormatError(f"{name} has state format {state['version']!r}, not {VERSION}: upgrade rrbeam")
    if saved := state["options"].get("array"):
        if array is None and saved != "positions":
            raise FormatError(
                f"{name} was saved with a board's own array: pass array=source.array to load it"
            )
        state["options"]["array"] = array or Array(_array(archive, "positions"))
    sizes = [item for item in state["layout"] if not isinstance(item, list)]
    if not all(0 < size <= MAX_ELEMENTS for size in sizes):
        raise ValueError("its layout is out of range")
    if not all(0 <= value < math.inf for value in state["scalars"].values()):
        raise ValueError("a scalar is out of range")
    state |= {"C": _array(archive, "C"), "f": _array(archive, "f"), "buffers": _Buffers(archive)}
    kind = ALGORITHMS[state["algorithm"]]
    beamformer = kind.__new__(kind)
    beamformer.__setstate__(state)
    return beamformer


class _Buffers(dict[str, NDArray[Any]]):
    """Reads only the buffers that the kernel asks for."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive

    def __missing__(self, name: str) -> NDArray[Any]:
        return self.setdefault(name, _array(self._archive, f"buffers/{name}"))


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    with archive.open(name) as member:
        data = member.read(MEMBER_LIMIT + 1)
    if len(data) > MEMBER_LIMIT:
        raise ValueError(f"{name} is larger than any state's")
    return data


def _array(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    stream = io.BytesIO(_member(archive, f"{name}.npy"))
    np.lib.format.read_magic(stream)
    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    value = np.frombuffer(stream.read(), dtype).reshape(shape)
    if dtype.kind not in "fc" or not np.isfinite(value).all():
        raise ValueError(f"{name} does not hold finite numbers")
    return value
