"""The browser view of a pipeline. docs/browser.md explains it."""

from .server import Server

__all__ = ["Server"]
