"""A beamformer as a GNU Radio block. See docs/gnuradio.md."""

import contextlib
import io
import sys

from ..errors import MissingExtraError

try:
    # Under a NumPy that it was not built for, GNU Radio prints pages before it fails.
    with contextlib.redirect_stderr(io.StringIO()):
        import gnuradio.gr  # noqa: F401
except ImportError as error:
    raise MissingExtraError(
        f"{sys.executable} cannot import GNU Radio ({error}): sudo apt install gnuradio, then install rrbeam "
        "in an environment from /usr/bin/python3 -m venv --system-site-packages, keeping the system's NumPy"
    ) from None

from .block import Beamformer

__all__ = ["Beamformer"]
