"""The one rule for a file that can be read in several ways."""

import re

from ...errors import FormatError, warn


def in_doubt(name: str, readings: dict[str, str], *, usual: bool) -> None:
    """Say each of the `readings`, which are listed under the flags that choose them.

    If the first is the `usual` one, this is a warning, and the caller goes on with it. Otherwise it stops.
    """
    keywords = ", ".join(f"{word}=" for word in dict.fromkeys(re.findall(r"--(\w+)", " ".join(readings))))
    said = f"{name} may hold {', or '.join(readings.values())}: give {' or '.join(readings)} ({keywords})"
    if not usual:
        raise FormatError(said)
    warn(f"{said}. It is read as the first")
