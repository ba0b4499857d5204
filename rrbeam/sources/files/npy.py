"""NumPy's .npy, and .npz, which is a zip file of them."""

import io

from ...errors import warn
from ...textfiles.npy_header import MAX_HEADER, PickledError, read_header
from .arrays import read_array
from .options import Options
from .recording import Recording
from .stored import Stored, in_file, of_objects
from .variables import read_variables
from .window import Window


def read(file: Window, options: Options) -> Recording:
    return read_array(file.name, _locate(file), "NumPy", options)


def read_zipped(file: Window, options: Options) -> Recording:
    from .archives import members

    variables = {}
    for path, member in members(file, zipped=True).items():
        try:
            if path.endswith(".npy"):
                variables[path.removesuffix(".npy")] = _locate(member)
        except PickledError:
            variables[path.removesuffix(".npy")] = of_objects()
    return read_variables(file.name, variables, "NumPy", options)


def _locate(file: Window) -> Stored:
    head = io.BytesIO(file.bytes(0, MAX_HEADER + 12))
    shape, fortran, dtype = read_header(head, file.name)
    data = file.part(head.tell())
    stored = in_file(data, shape or (1,), dtype, fortran)
    if data.size > stored.nbytes:
        warn(f"{file.name} has {data.size - stored.nbytes:,} bytes after its array, which are left out")
    return stored
