"""MATLAB v7.3 and plain HDF5, through h5py."""

import math
import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import FormatError, import_extra
from ...textfiles.text import quote
from .digital_rf import read_stretch
from .options import Options
from .recording import Recording
from .stored import Rows, Stored, sliced
from .tuning import is_tuning
from .variables import read_variables
from .window import GIB, Window, check_claim, reading

#: Holds a row of chunks, so that each is unpacked once.
CACHE_BYTES = 32 << 20
#: Deflate packs nothing tighter than this.
MAX_RATIO = 1100


def read(file: Window, options: Options) -> Recording:
    h5py = import_extra("h5py", "mat", "reading a MATLAB v7.3 or HDF5 file")
    name, matlab = file.name, file.bytes(0, 6) == b"MATLAB"
    variables: dict[str, Stored] = {}
    attributes: dict[str, Any] = {}

    def visit(key: str | bytes, item: Any) -> None:
        if (path := os.fsdecode(key).replace("/", ".")).startswith("#"):
            return
        for each in filter(is_tuning, map(str, item.attrs)):
            attributes[f"{path}.{each}"] = _text(item.attrs[each])
        if not isinstance(item, h5py.Dataset) or item.shape is None:
            return
        if item.is_virtual or item.external:
            raise FormatError(f"{name} points outside itself for {quote(key)}: save the samples in the file")
        setting = item.size == 1 and is_tuning(path)
        unit = _text(item.attrs.get("units", item.attrs.get("unit", ""))) if setting else ""
        if unit or (setting and h5py.check_string_dtype(item.dtype)):
            attributes[path] = f"{_text(item[()])} {unit}"
        elif not {"MATLAB_empty", "MATLAB_int_decode", "MATLAB_object_decode"} & {*item.attrs}:
            variables[path] = _dataset(file, item, -1 if matlab or "MATLAB_class" in item.attrs else 1)

    with reading(name):
        # The library reads faster by name, but what came from a pipe has none.
        place = name if isinstance(file.file.name, str) else file.file
        root = file.files.enter_context(h5py.File(place, "r", rdcc_nbytes=CACHE_BYTES))
        visit("", root)
        root.visititems(visit)
        if {"rf_data", "rf_data_index"} <= variables.keys():
            return read_stretch(name, root, variables["rf_data"], options)
        return read_variables(name, variables, "MATLAB v7.3" if matlab else "HDF5", options, attributes)


def _text(attribute: Any) -> str:
    value = np.ravel(attribute)[0] if np.size(attribute) == 1 else attribute
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _dataset(file: Window, dataset: Any, direction: int) -> Stored:
    """MATLAB stores its axes in reverse, which is a `direction` of -1."""

    def take(index: tuple[slice, ...]) -> NDArray[Any]:
        with reading(file.name):
            values = np.atleast_1d(dataset[index[::direction] if dataset.shape else ()])
        return values.T if direction < 0 else values

    def rows(time: int) -> Rows:
        check_claim(file.name, stored.nbytes, file.size, MAX_RATIO)
        if math.prod(dataset.chunks or ()) * dataset.dtype.itemsize > GIB:
            raise FormatError(f"{file.name} has chunks of over 1 GiB: save it with smaller ones")
        return stored.rows(time)

    stored = sliced(dataset.shape[::direction] or (1,), dataset.dtype, take)
    return Stored(stored.shape, stored.dtype, rows)
