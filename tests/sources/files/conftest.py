import io
import sys

import pytest


class Trickle(io.BytesIO):
    """Gives a few bytes at a time, as a pipe may."""

    def readinto(self, buffer):
        return super().readinto(buffer[: max(7, len(buffer) // 3)])


@pytest.fixture
def piped(monkeypatch):
    """Puts bytes on standard input, and gives its name."""

    def pipe(data):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(Trickle(data)))
        return "-"

    return pipe
