"""MATLAB v7.3 and plain HDF5, through h5py."""

import contextlib
import math
import os
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import FormatError, RrbeamError, import_extra
from ...textfiles.text import quote
from .arrays import Stored
from .recording import Recording
from .samples import Samples
from .variables import read_variables
from .window import GIB, check_claim

#: Holds a row of chunks, so that each is unpacked once.
CACHE_BYTES = 32 << 20
#: Deflate packs nothing tighter than this.
MAX_RATIO = 1100


def read(name: str, files: contextlib.ExitStack, **options: Any) -> Recording:
    h5py = import_extra("h5py", "mat", "reading a MATLAB v7.3 or HDF5 file")
    with open(name, "rb") as start:
        matlab = start.read(6) == b"MATLAB"
    variables = {}

    def visit(key: str | bytes, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or item.shape is None or os.fsdecode(key).startswith("#"):
            return
        if item.is_virtual or item.external:
            raise FormatError(f"{name} points outside itself for {quote(key)}: save the samples in the file")
        reverse = matlab or "MATLAB_class" in item.attrs
        if "MATLAB_empty" not in item.attrs and not {"MATLAB_int_decode", "MATLAB_object_decode"} & {
            *item.attrs
        }:
            variables[os.fsdecode(key).replace("/", ".")] = _Dataset(name, item, reverse)

    with _reading(name):
        files.enter_context(h5py.File(name, "r", rdcc_nbytes=CACHE_BYTES)).visititems(visit)
    return read_variables(name, variables, "MATLAB v7.3" if matlab else "HDF5", **options)


@contextlib.contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except (RrbeamError, MemoryError):
        raise
    except Exception as error:  # h5py raises nearly every kind.
        raise FormatError(f"{name} is damaged or cut off ({quote(str(error))}): copy it again") from None


class _Dataset(Stored):
    """MATLAB stores its axes in reverse."""

    def __init__(self, name: str, dataset: Any, reverse: bool) -> None:
        super().__init__(dataset.shape[::-1] if reverse else dataset.shape, dataset.dtype)
        self._name = name
        self._dataset = dataset
        self._reverse = reverse

    def samples(self, time: int, channels: int) -> Samples:
        size = os.path.getsize(self._name)
        check_claim(self._name, math.prod(self.shape) * self.dtype.itemsize, size, MAX_RATIO)
        with _reading(self._name):
            if math.prod(self._dataset.chunks or ()) * self.dtype.itemsize > GIB:
                raise FormatError(f"{self._name} has chunks of over 1 GiB: save it with smaller ones")
        return super().samples(time, channels)

    def block(self, axis: int, start: int, count: int) -> NDArray[Any]:
        index = tuple(
            slice(start, start + count) if k == axis else slice(None) for k in range(len(self.shape))
        )
        with _reading(self._name):
            return self._dataset[index[::-1]].T if self._reverse else np.asarray(self._dataset[index])
