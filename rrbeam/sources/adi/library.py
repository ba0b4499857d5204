"""Loads libiio and pyadi-iio, and says what to install when that fails."""

import contextlib
import ctypes
import ctypes.util
import functools
import importlib
import os
from types import ModuleType

from ...errors import BoardError, MissingExtraError, import_extra

INSTALL_LIBIIO = "sudo apt install libiio0"

#: The command line sets this, because it gives one message of its own for each failure.
quiet = False


def load() -> tuple[ModuleType, ModuleType]:
    """The modules `iio` and `adi`."""
    try:
        iio = importlib.import_module("iio")
    except ModuleNotFoundError:
        raise MissingExtraError("reading a board needs pyadi-iio: pip install 'rrbeam[adi]'") from None
    except (ImportError, OSError, AttributeError, TypeError) as error:
        raise BoardError(_why_not(error)) from error
    if quiet and not os.environ.get("RRBEAM_LIBIIO_LOG"):
        _silence_c_errors()
    return iio, import_extra("adi", "adi", "reading a board")


def package_version(name: str) -> str | None:
    from importlib import metadata  # Slow to load, and every command imports this module.

    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def libiio_version() -> str | None:
    """The C library's version, found without its Python bindings. None if it cannot be loaded."""
    try:
        library = ctypes.CDLL(ctypes.util.find_library("iio") or "libiio is missing")
    except OSError:
        return None
    if not hasattr(library, "iio_library_get_version"):
        return "1.x"
    major, minor = ctypes.c_uint(), ctypes.c_uint()
    library.iio_library_get_version(ctypes.byref(major), ctypes.byref(minor), ctypes.create_string_buffer(8))
    return f"{major.value}.{minor.value}"


def _why_not(error: Exception) -> str:
    library, bindings = libiio_version(), package_version("pylibiio")
    if library is None:
        return f"libiio is not installed, and boards are read through it: {INSTALL_LIBIIO}"
    if not library.startswith("0."):
        fix = f"{INSTALL_LIBIIO}, or pip install --upgrade pylibiio"
    elif int(library[2:]) < 23:
        fix = "upgrade libiio to 0.23 or later"
    else:
        fix = "pip install --force-reinstall 'pylibiio<1'"
    return f"libiio {library} and its Python bindings (pylibiio {bindings}) do not match ({error}): {fix}"


@functools.cache
def _silence_c_errors() -> None:
    """libiio 0.x prints lines such as "ERROR: READ LINE: -32", and has no switch for them.

    glibc lets a program point the C `stderr` elsewhere. Python's own does not go through it.
    """
    with contextlib.suppress(AttributeError, ValueError, OSError):
        if os.confstr("CS_GNU_LIBC_VERSION"):
            libc = ctypes.CDLL(None)
            libc.fopen.restype = ctypes.c_void_p
            if nowhere := libc.fopen(os.fsencode(os.devnull), b"w"):
                ctypes.c_void_p.in_dll(libc, "stderr").value = nowhere
