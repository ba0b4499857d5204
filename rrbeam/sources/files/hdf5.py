"""MATLAB v7.3 and plain HDF5, through h5py."""

import contextlib
import math
import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import FormatError, import_extra
from ...textfiles.text import quote
from .arrays import read_array
from .options import Options
from .recording import MAX_EVENTS, Recording, losses
from .stored import Stored
from .tuning import is_tuning
from .variables import read_variables
from .window import GIB, Window, check_claim, reading

#: Holds a row of chunks, so that each is unpacked once.
CACHE_BYTES = 32 << 20
#: Deflate packs nothing tighter than this.
MAX_RATIO = 1100


def read(file: Window, files: contextlib.ExitStack, options: Options) -> Recording:
    h5py = import_extra("h5py", "mat", "reading a MATLAB v7.3 or HDF5 file")
    name, matlab = file.name, file.bytes(0, 6) == b"MATLAB"
    variables: dict[str, Stored] = {}
    attributes: dict[str, Any] = {}

    def visit(key: str | bytes, item: Any) -> None:
        path = os.fsdecode(key).replace("/", ".")
        if path.startswith("#"):
            return
        attributes.update(
            {f"{path}.{each}": _text(item.attrs[each]) for each in item.attrs if is_tuning(str(each))}
        )
        if not isinstance(item, h5py.Dataset) or item.shape is None:
            return
        if item.is_virtual or item.external:
            raise FormatError(f"{name} points outside itself for {quote(key)}: save the samples in the file")
        reverse = matlab or "MATLAB_class" in item.attrs
        if not {"MATLAB_empty", "MATLAB_int_decode", "MATLAB_object_decode"} & {*item.attrs}:
            variables[path] = _Dataset(file, item, reverse)

    with reading(name):
        # The library reads faster by name, but what came from a pipe has none.
        place = name if isinstance(file.file.name, str) else file.file
        root = files.enter_context(h5py.File(place, "r", rdcc_nbytes=CACHE_BYTES))
        visit("", root)
        root.visititems(visit)
        if {"rf_data", "rf_data_index"} <= variables.keys():
            return _digital_rf(name, root, variables["rf_data"], options)
        return read_variables(name, variables, "MATLAB v7.3" if matlab else "HDF5", options, attributes)


def _digital_rf(name: str, root: Any, stored: Stored, options: Options) -> Recording:
    """A stretch of time of one channel, whose subchannels are columns."""
    recording = read_array(name, stored, "Digital RF", Options(layout=options.layout or "time-first"))
    recording.indices = {int(at): int(count) for count, at in root["rf_data_index"][:MAX_EVENTS]}
    if list(recording.indices) != sorted({0, *recording.indices}):
        raise FormatError(f"{name} is a Digital RF file with a damaged index: copy it again")
    recording.serial, recording.events = True, losses(recording.indices)
    stated = root["rf_data"].attrs
    if "sample_rate_numerator" in stated:
        rate = np.divide(stated["sample_rate_numerator"], stated["sample_rate_denominator"]).item()
        recording.sample_rate = rate if 0 < rate <= 1e12 else None
    return recording


def _text(attribute: Any) -> str:
    value = np.ravel(attribute)[0] if np.size(attribute) == 1 else attribute
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


class _Dataset(Stored):
    """MATLAB stores its axes in reverse."""

    def __init__(self, file: Window, dataset: Any, reverse: bool) -> None:
        super().__init__(dataset.shape[::-1] if reverse else dataset.shape, dataset.dtype)
        self._name, self._size = file.name, file.size
        self._dataset = dataset
        self._reverse = reverse

    def whole(self, time: int) -> int:
        check_claim(self._name, math.prod(self.shape) * self.dtype.itemsize, self._size, MAX_RATIO)
        with reading(self._name):
            if math.prod(self._dataset.chunks or ()) * self.dtype.itemsize > GIB:
                raise FormatError(f"{self._name} has chunks of over 1 GiB: save it with smaller ones")
        return self.shape[time]

    def block(self, axis: int, start: int, count: int) -> NDArray[Any]:
        index = tuple(
            slice(start, start + count) if k == axis else slice(None) for k in range(len(self.shape))
        )
        with reading(self._name):
            return self._dataset[index[::-1]].T if self._reverse else np.asarray(self._dataset[index])
