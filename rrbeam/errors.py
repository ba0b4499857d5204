"""What rrbeam raises and warns. Each message names the cause and the fix."""

import importlib
import warnings
from types import ModuleType


class RrbeamError(Exception):
    """Base of every error that rrbeam raises on purpose."""


class UsageError(RrbeamError, ValueError):
    """A wrong argument or flag. The command line exits with status 2."""


class FormatError(RrbeamError, ValueError):
    """A file whose content cannot be read, or has more than one reading."""


class BoardError(RrbeamError, OSError):
    """A board that cannot be reached, set up or read."""


class DivergenceError(RrbeamError, ArithmeticError):
    """A stochastic-gradient step is too large for the input."""


class BusyError(RrbeamError, RuntimeError):
    """Two `process` calls on one beamformer at the same time."""


class MissingExtraError(RrbeamError, ImportError):
    """An optional dependency is not installed."""


class RrbeamWarning(UserWarning):
    """The run goes on, but something about it deserves a look."""


def warn(message: str) -> None:
    warnings.warn(message, RrbeamWarning, stacklevel=3)


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say in one line how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingExtraError(f"{purpose} needs {package}: pip install 'rrbeam[{extra}]'") from error
