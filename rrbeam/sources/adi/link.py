"""Connects to one URI within a time-out, and puts libiio's failures into words."""

import concurrent.futures
import contextlib
import errno
import re
import threading
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...errors import BoardError, RrbeamError, UsageError
from . import library

# Without an address libiio scans the network or the USB bus, and takes whatever it finds.
_URI = re.compile(r"local:|ip:[\w\[][\w.:%\[\]-]*|ip:::[\w.:%]+|usb:\d+\.\d+(\.\d+)?|serial:[!-~]+", re.ASCII)
_PORT = re.compile(r"ip:(?:[^:]*|\[.*\]):(.*)")

_LOST = (errno.EPIPE, errno.ECONNRESET, errno.ECONNABORTED, errno.ETIMEDOUT, errno.ENETUNREACH)
#: Where Linux lists what is plugged in.
USB_DEVICES = Path("/sys/bus/usb/devices")


def check_uri(uri: object, name: str = "the board's URI") -> str:
    if not isinstance(uri, str) or not _URI.fullmatch(uri):
        raise UsageError(
            f"{name} must name one board, as ip:HOST, ip:HOST:PORT, usb:BUS.ADDRESS.INTERFACE, "
            f"serial:DEVICE or local:, not {uri!r}"
        )
    if (port := _PORT.fullmatch(uri)) and not (port[1].isdigit() and 0 < int(port[1][:6]) < 65536):
        raise UsageError(f"the port in {uri} must be a number from 1 to 65535")
    return uri


def connect(uri: str, timeout: float) -> Any:
    """An iio.Context whose every operation ends within `timeout` seconds."""
    check_uri(uri)
    iio, _ = library.load()
    result: concurrent.futures.Future[Any] = concurrent.futures.Future()

    def attempt() -> None:
        try:
            context = iio.Context(uri)
            set_timeout(context, timeout)
            result.set_result(context)
        except Exception as error:
            result.set_exception(error)

    # libiio takes no time-out until it has connected, and a name look-up can hang.
    threading.Thread(target=attempt, name="rrbeam-connect", daemon=True).start()
    try:
        return result.result(timeout)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error) or f"no answer in {timeout:g} s"
        raise BoardError(
            f"cannot connect to {uri} ({cause}): check the URI, the cable and the power, "
            "and that iiod runs on the board"
        ) from error


def replugged(uri: str, serial: str | None) -> str:
    """Where the USB device with this serial number is now. No device is opened to find out."""
    if uri.startswith("usb:") and serial:
        for folder in USB_DEVICES.glob("*"):
            with contextlib.suppress(OSError, ValueError):
                if (folder / "serial").read_text().strip() == serial:
                    address = [str(int((folder / name).read_text())) for name in ("busnum", "devnum")]
                    return "usb:" + ".".join(address + uri.split(".")[2:])
    return uri


def set_timeout(context: Any, seconds: float) -> None:
    try:
        context.set_timeout(max(round(1000 * seconds), 1))
    except OSError as error:
        if error.errno not in (errno.ENOSYS, errno.EINVAL):  # Small iiod servers lack the command.
            raise


def bind(driver: Any, context: Any, uri: str, *arguments: Any) -> Any:
    """Make a pyadi-iio object on a context that is open already, so that it keeps the time-out."""
    device = driver.__new__(driver)
    device._ctx = context
    device.__init__(uri, *arguments)
    return device


def read_register(device: Any, address: int) -> int | None:
    """None where the firmware gives no access to registers."""
    try:
        return int(device.reg_read(address))
    except OSError as error:
        if error.errno not in (errno.ENOENT, errno.EINVAL, errno.EACCES, errno.EPERM, errno.ENOSYS):
            raise
        return None


def explain(error: Exception, name: str, doing: str) -> str:
    number = getattr(error, "errno", None)
    if number in _LOST:
        return f"lost the link to {name} while {doing}: check the cable and the board's power"
    if number == errno.EBUSY:
        return f"{name} is in use: close the other program that reads it"
    cause = getattr(error, "strerror", None) or f"{type(error).__name__}: {error}"
    return f"{name} failed while {doing} ({cause}): check its firmware, and run rrbeam doctor on it"


@contextlib.contextmanager
def talking(name: str, doing: str) -> Iterator[None]:
    """pyadi-iio raises OSError, KeyError, AttributeError and bare Exception. Each becomes BoardError."""
    try:
        yield
    except BaseException as error:
        # A buffer that a traceback keeps may be collected after its context, and libiio then crashes.
        traceback.clear_frames(error.__traceback__)
        if isinstance(error, RrbeamError | Warning | MemoryError) or not isinstance(error, Exception):
            raise
        raise BoardError(explain(error, name, doing)) from error
