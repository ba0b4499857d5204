"""NumPy's .npz, compressed or not."""

import contextlib
import functools
import io
from typing import Any

from numpy.typing import NDArray

from ...textfiles.npy_header import MAX_HEADER, PickledError, read_header
from ...textfiles.text import quote
from .arrays import InFile, Stored
from .npy import locate
from .recording import Recording
from .samples import Samples
from .variables import read_variables
from .window import Window
from .zips import Zip


def read(file: Window, files: contextlib.ExitStack, **options: Any) -> Recording:
    name, archive = file.name, Zip(file, files)
    variables, pickled = {}, None
    for member in (member for member in archive.members if member.endswith(".npy")):
        try:
            variables[member[:-4]] = _Member(archive, member, f"{name}, {quote(member)},")
        except PickledError as error:
            pickled = error
    if pickled and not any(stored.axes for stored in variables.values()):
        raise pickled
    return read_variables(name, variables, "NumPy", **options)


class _Member(Stored):
    """Only its header is read until its values are wanted."""

    def __init__(self, archive: Zip, member: str, name: str) -> None:
        shape, _, dtype = read_header(io.BytesIO(archive.head(member, MAX_HEADER + 12)), name)
        super().__init__(shape, dtype)
        self._open = functools.partial(archive.open, member)

    @functools.cached_property
    def _stored(self) -> InFile:
        return locate(self._open())

    def block(self, axis: int, start: int, count: int) -> NDArray[Any]:
        return self._stored.block(axis, start, count)

    def whole(self, time: int) -> int:
        return self._stored.whole(time)

    def samples(self, time: int, channels: int) -> Samples:
        return self._stored.samples(time, channels)
