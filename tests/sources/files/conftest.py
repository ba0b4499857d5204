import io
import sys

import pytest

from tests.sources.files.forms import WRITERS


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


@pytest.fixture(params=WRITERS)
def stored(request, tmp_path):
    def write(**variables):
        WRITERS[request.param](tmp_path / request.param, **variables)
        return tmp_path / request.param

    write.prefix = "run." * (request.param == "x.h5")
    return write


@pytest.fixture
def table(tmp_path):
    def write(rows, header=None):
        lines = [",".join(map(str, row)) for row in (rows.tolist() if hasattr(rows, "tolist") else rows)]
        (tmp_path / "x.csv").write_text("\n".join([header, *lines] if header else lines) + "\n")
        return tmp_path / "x.csv"

    return write
