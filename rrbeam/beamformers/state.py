"""Reads the state files that saving.py writes."""

import io
import json
import math
import os
import zipfile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import MAX_ELEMENTS
from ..array import Array
from ..errors import FormatError, UsageError
from . import ALGORITHMS, Wideband
from .base import Beamformer
from .saving import FORMAT, VERSION, subclass_name

MEMBER_LIMIT = 16 * MAX_ELEMENTS**2 + 4096


class _Misfit(UsageError):
    """The file is sound, and the caller's array is wrong for it."""


def load(path: str | os.PathLike[str], *, array: Array | None = None) -> Beamformer:
    """Resume a beamformer that `Beamformer.save` wrote.

    A subclass of your own comes back as itself, and must have been imported or defined first.

    Parameters
    ----------
    path
        The state file.
    array
        Replaces the saved geometry, which is the default. One saved on a Phaser needs `source.array`.

    Examples
    --------
    >>> import rrbeam as rb
    >>> rb.JioRls([1, 1, 1], rank=2).save("beam.state")
    >>> rb.load("beam.state").rank
    2
    """
    name = os.fspath(path)
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                return _restore(archive, name, array)
        except (FormatError, _Misfit):
            raise
        except Exception as error:  # zipfile and NumPy each have many ways to dislike a damaged file.
            raise FormatError(
                f"{name} is not a whole rrbeam state file ({type(error).__name__}: {error}): save it again"
            ) from None


def _restore(archive: zipfile.ZipFile, name: str, array: Array | None) -> Beamformer:
    state = json.loads(_member(archive, "state.json"))
    if state["format"] != FORMAT:
        raise ValueError(f"its format is {state['format']!r}")
    if state["version"] not in range(1, VERSION + 1):
        raise FormatError(f"{name} has state format {state['version']!r}, not {VERSION}: upgrade rrbeam")
    if array is not None and "array" in state["options"]:
        if len(array) != (elements := len(_array(archive, "C"))):
            raise _Misfit(f"{name} is for {elements} channels, but the array has {len(array)} elements")
        state["options"]["array"] = array
    elif saved := state["options"].get("array"):
        if saved != "positions":
            raise FormatError(
                f"{name} was saved with a board's own array: load it with --array (array=source.array)"
            )
        state["options"]["array"] = Array(_array(archive, "positions"))
    wide = state["algorithm"] == Wideband.algorithm
    layouts = state["layout"] if wide else [state["layout"]]
    sizes = [item for layout in layouts for item in layout if not isinstance(item, list)]
    if not all(0 < size <= MAX_ELEMENTS for size in sizes):
        raise ValueError("its layout is out of range")
    if not all(0 <= value < math.inf for value in state["scalars"].values()):
        raise ValueError("a scalar is out of range")
    for number, beam in enumerate([state, *state.get("more", ())]):
        beam |= {key: _array(archive, f"{key}{number or ''}") for key in ("C", "f")}
    state |= {"buffers": _Buffers(archive), "attributes": {}}
    if state.get("subclass"):
        kind = _subclass(state["subclass"], name)
    else:
        kind = Wideband if wide else ALGORITHMS[state["algorithm"]]
    beamformer = kind.__new__(kind)
    beamformer.__setstate__(state)
    return beamformer


def _subclass(wanted: str, name: str) -> type[Beamformer]:
    """Only among the classes that exist already: a file never has anything imported."""
    kinds = [Beamformer]
    for kind in kinds:
        kinds += kind.__subclasses__()
    for kind in reversed(kinds):  # The latest, if it was defined again.
        if subclass_name(kind) == wanted:
            return kind
    raise FormatError(f"{name} was saved by the subclass {wanted!r}: import or define that before loading it")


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
