"""One run: defaults that suit the source, threads, commands in and status out."""

from .relay import pump

__all__ = ["pump"]
