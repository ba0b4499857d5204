"""What rrbeam raises and warns. Each message names the cause and the fix."""

import importlib
import warnings
from types import ModuleType


class RrbeamError(Exception):
    """Base of every error that rrbeam raises on purpose. The message names the cause and the fix.

    Examples
    --------
    >>> import rrbeam as rb
    >>> try:
    ...     rb.Array.ula(0)
    ... except rb.RrbeamError as error:
    ...     print(error)
    elements must be a whole number from 1 to 1,024, not 0
    """


class UsageError(RrbeamError, ValueError):
    """A wrong argument or flag. The command line exits with status 2.

    Examples
    --------
    >>> import rrbeam as rb
    >>> rb.Smi([1, 1], forgetting=2)
    Traceback (most recent call last):
    rrbeam.errors.UsageError: forgetting must be a finite number that is above 0 and at most 1, not 2
    """


class FormatError(RrbeamError, ValueError):
    """A file whose content cannot be read, or has more than one reading.

    Examples
    --------
    >>> import rrbeam as rb
    >>> open("empty.state", "x").close()
    >>> rb.load("empty.state")
    Traceback (most recent call last):
    rrbeam.errors.FormatError: empty.state is not a whole rrbeam state file ...
    """


class BoardError(RrbeamError, OSError):
    """A board that cannot be reached, set up or read.

    Examples
    --------
    >>> import rrbeam as rb
    >>> from rrbeam.hil.virtual import Rig
    >>> with Rig("pluto") as virtual:
    ...     rb.open(virtual.uri, board="fmcomms5")
    Traceback (most recent call last):
    rrbeam.errors.BoardError: --board is fmcomms5, but ... is of the kind pluto: ...
    """


class DivergenceError(RrbeamError, ArithmeticError):
    """A stochastic-gradient step is too large for the input. The weights are back at their start.

    Examples
    --------
    >>> import rrbeam as rb
    >>> rb.FullRankSg([1, 1], step=10).process([[1, 0]] * 1000)
    Traceback (most recent call last):
    rrbeam.errors.DivergenceError: FullRankSg diverged, ...
    """


class BusyError(RrbeamError, RuntimeError):
    """Two `process` calls on one beamformer at the same time.

    Examples
    --------
    To avoid it, give each thread a copy:

    >>> import copy, rrbeam as rb
    >>> for_another_thread = copy.copy(rb.Smi([1, 1]))
    """


class MissingExtraError(RrbeamError, ImportError):
    """An optional dependency is not installed. The message has the command that installs it.

    Examples
    --------
    >>> import rrbeam as rb
    >>> try:
    ...     import rrbeam.gnuradio
    ... except rb.MissingExtraError as error:
    ...     advice = str(error)
    """


class RrbeamWarning(UserWarning):
    """The run goes on, but something about it deserves a look.

    Examples
    --------
    >>> import warnings, rrbeam as rb
    >>> with warnings.catch_warnings(action="error", category=rb.RrbeamWarning):
    ...     rb.Array.ula(4, 62.5, carrier=2.4e9)
    Traceback (most recent call last):
    rrbeam.errors.RrbeamWarning: the elements are 500 wavelengths apart, ...
    """


def warn(message: str) -> None:
    warnings.warn(message, RrbeamWarning, stacklevel=3)


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say in one line how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingExtraError(f"{purpose} needs {package}: pip install 'rrbeam[{extra}]'") from error
