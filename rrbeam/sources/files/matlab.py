"""MATLAB v5 to v7, through SciPy. Version 7.3 is HDF5."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import FormatError, import_extra
from ...textfiles.text import quote
from .arrays import InMemory, Stored
from .encoding import Encoding
from .matlab_elements import unpack_and_check
from .recording import Recording
from .variables import read_variables
from .window import Window


def read(window: Window, files: contextlib.ExitStack, **options: Any) -> Recording:
    name = window.name
    scipy_io = import_extra("scipy.io", "mat", "reading a MATLAB file")
    with contextlib.ExitStack() as temporary:
        plain, classes = unpack_and_check(window, temporary)
        plain.file.seek(0)
        file = temporary.enter_context(io.BufferedReader(plain.file))  # type: ignore[type-var]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                loaded = scipy_io.loadmat(file, variable_names=list({key.split(".")[0] for key in classes}))
        except MemoryError:
            raise
        except Exception as error:  # SciPy raises nearly every kind.
            raise FormatError(f"{name} is damaged ({quote(str(error))}): save it again") from None
    variables = {
        key: _as_class(values, classes[key]) for key, values in _flatten(loaded.items()) if key in classes
    }
    return read_variables(name, variables, "MATLAB", **options)


def _flatten(items: Any, prefix: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
    """Numeric arrays by name, and those inside a struct as "struct.field"."""
    for key, value in items:
        if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
            fields = ((field, value[field].reshape(-1)[0]) for field in value.dtype.names)
            yield from _flatten(fields, f"{prefix}{key}.")
        elif isinstance(value, np.ndarray) and value.dtype.kind in "iufc":
            yield prefix + key, value


def _as_class(values: NDArray[Any], part: np.dtype[Any]) -> Stored:
    """Scale by MATLAB's class: it stores whole doubles as integers, and SciPy widens complex integers."""
    stored = InMemory(values)
    stored.encoding = Encoding.of(part)
    return stored
