"""One run: defaults that suit the source, threads, commands in and status out."""

from .plan import Plan
from .recent import Spectra
from .relay import pump
from .running import Pipeline
from .status import Beam, Losses, Status

__all__ = ["Beam", "Losses", "Pipeline", "Plan", "Spectra", "Status", "pump"]
