"""Tables of numbers in text: CSV and its relatives, read a row at a time."""

import collections
import csv
import itertools
import os
import re
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..errors import FormatError, warn
from .numbers import may_be_thousands, parse_number
from .text import LOOKALIKES, PathLike, open_text, quote

MAX_LINE = 1 << 23
#: The layout is worked out from the first lines, up to whichever of these comes first.
HEAD_LINES = 200
HEAD_CHARACTERS = 1 << 18

_COMMENT = re.compile(r"""["']?(#|%|//|;(?=[a-z]))""", re.IGNORECASE)
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) +([+-]) +(?=[ij]|[\d.,]+(?:e[+-]?\d+)?\*?[ij])", re.IGNORECASE)
_WHOLE_OR_DECIMAL_COMMA = re.compile(r"[+-]?\d+(,\d+)?")
_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]")

Line = tuple[int, str]


class Table:
    """Finds the separator, the titles and the header, then yields rows of numbers.

    `header` names the columns of numbers (or is None), and `titles` holds the lines above them.
    Columns of text are left out. With `samples`, "1,2" is two columns rather than a question, and a
    last line that is cut off gives a warning rather than an error.
    """

    def __init__(self, path: PathLike, *, samples: bool = False) -> None:
        self.name = os.fspath(path)
        self._samples = samples
        self._file = open_text(path)
        try:
            self._read_head()
        except BaseException:
            self._file.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def rows(self) -> Iterator[list[float | complex]]:
        for number, line in self._body:
            if _COMMENT.match(line):
                continue
            try:
                yield self._parse(number, line)
            except FormatError:
                if line == self._header_line:  # Joined files repeat their header.
                    continue
                if not (self._samples and number == self._unfinished):
                    raise
                warn(f"{self.name} is cut off in line {number}, which is left out")

    def read(self, most: int) -> NDArray[Any]:
        """All rows as a real or complex array, of at most `most` numbers."""
        values = np.array(list(itertools.islice(self.rows(), most // self.width + 1)))
        if values.size > most:
            raise FormatError(f"{self.name} holds over {most:,} numbers: check that it is the right file")
        return values

    def _lines(self) -> Iterator[Line]:
        for number in itertools.count(1):
            if not (line := self._file.readline(MAX_LINE)):
                return
            if len(line) == MAX_LINE:
                raise self._error(number, f"over {MAX_LINE:,} characters; write one snapshot a line")
            if not line.endswith("\n"):
                self._unfinished = number
            if not line.isascii() or "\x1a" in line:
                line = line.translate(LOOKALIKES)
            if line.strip(' \t\n,;|"[]'):
                yield number, line.strip(" \n")

    def _read_head(self) -> None:
        self._unfinished = 0
        lines = self._lines()
        head: list[Line] = []
        size = 0
        for line in lines:
            head.append(line)
            size += len(line[1])
            if len(head) >= HEAD_LINES or (size > HEAD_CHARACTERS and len(head) > 3):
                break
        live = [line for line in head if not _COMMENT.match(line[1])]
        self._separator = self._choose_separator(head, [text[:2000] for _, text in live])
        shapes = {number: self._shape(text) for number, text in live}
        votes = collections.Counter(shape for shape in reversed(shapes.values()) if any(shape))
        if not votes:
            seen = f" (line {live[-1][0]} is {quote(live[-1][1])})" if live else ""
            raise FormatError(f"{self.name} holds no rows of numbers{seen}: write them as 0.5 or 1+2j")
        shape = max(votes, key=lambda shape: (votes[shape], sum(shape)))
        self._cells = len(shape)
        self._columns = [index for index, numeric in enumerate(shape) if numeric]
        self.width = len(self._columns)
        first = next(index for index, (number, _) in enumerate(head) if shapes.get(number) == shape)
        first = self._read_titles(head, first, shapes)
        self._check_text_columns(head[first], shape)
        self._check_decimal_marks([line for line in head[first:] if line[0] in shapes])
        self._body = itertools.chain(head[first:], lines)

    def _choose_separator(self, head: list[Line], live: list[str]) -> str | None:
        """None stands for spaces."""
        lines = [line for line in live if re.search(r"\d", line)][-20:]

        def numbers_found(separator: str | None) -> float:
            rows = [_split(line, separator) for line in lines]
            filled = [[parse_number(cell) is not None for cell in row if cell] for row in rows]
            return sum(sum(row) / len(row) for row in filled if row)

        present = [mark for mark in ";\t|," if any(mark in line.rstrip(";") for line in lines)]
        separator = max([*present, None], key=numbers_found)
        numeric = [line for line in lines if all(self._shape(line, ","))]
        if separator != "," or self._samples or not all(map(_WHOLE_OR_DECIMAL_COMMA.fullmatch, numeric)):
            return separator
        # Lines such as "0,5" are two whole numbers, or one with a decimal comma.
        if not all("," in line for line in numeric):
            return None
        start = next((index for index, (_, line) in enumerate(head) if line in numeric), None)
        if start is None or (start and len(_split(head[start - 1][1], ",")) == 2):
            return separator
        if start and label(head[start - 1][1].lstrip("#% "))[0] in ("x", "y", "z", "position"):
            return None
        number, line = head[start]
        raise self._error(
            number,
            f"{quote(line)} may be two numbers or have a decimal comma; "
            f"write {line.replace(',', ', ')} or {line.replace(',', '.')}",
        )

    def _shape(self, line: str, separator: str | None = None) -> tuple[bool, ...]:
        cells = _split(line, separator or self._separator)
        # A lone i or j names a column, unless it stands among numbers.
        named = not re.search(r"\d|nan|inf", line, re.IGNORECASE)
        return tuple(not named and parse_number(cell) is not None for cell in cells)

    def _read_titles(self, head: list[Line], first: int, shapes: dict[int, tuple[bool, ...]]) -> int:
        """Take the header from the lines above `first`. Returns where the rows start."""
        self.header: list[str] | None = None
        self._header_line = ""
        for index in reversed(range(first)):
            number, line = head[index]
            cells = _split(re.sub(r"^(#|%|//) *", "", line), self._separator)
            if number in shapes and self.header is None:
                counted = cells == ["", *map(str, range(self._cells - 1))]  # pandas, with its index.
                starts_as_number = re.match(r"""[\s"'(\[]*[+-]?[.,]?\d""", line)
                if not counted and (starts_as_number or sum(shapes[number]) * 2 > len(cells)):
                    first = index  # A damaged row is never a title: `rows` says what is wrong with it.
                    continue
            if self.header is None and len(cells) == self._cells and not line.startswith(";"):
                self.header, self._header_line = [cells[column] for column in self._columns], line
        self.titles = [line for _, line in head[:first]]
        return first

    def _check_text_columns(self, line: Line, shape: tuple[bool, ...]) -> None:
        """Names and dates may stand beside the numbers; what only nearly is a number may not."""
        for cell, numeric in zip(_split(line[1], self._separator), shape, strict=False):
            if (
                not numeric
                and re.match(r"[($]?[+-]?[.,]?\d", cell)
                and not re.search(r"\d[:/]\d|^\d{4}-", cell)
            ):
                raise self._not_a_number(line[0], cell)

    def _check_decimal_marks(self, lines: list[Line]) -> None:
        cells = [(number, cell) for number, line in lines for cell in _split(line[:2000], self._separator)]
        marked = {
            mark: [
                (number, cell) for number, cell in cells if mark in cell and parse_number(cell) is not None
            ]
            for mark in ",."
        }
        for mark in ",." if marked[","] else "":
            if marked[mark] and all(may_be_thousands(cell) for _, cell in marked[mark]):
                number, cell = marked[mark][0]
                raise self._error(
                    number,
                    f"in {cell} the mark may be decimal or group thousands; "
                    "save the file with decimal points and no thousands separators",
                )

    def _parse(self, number: int, line: str) -> list[float | complex]:
        cells = _split(line, self._separator)
        if len(cells) != self._cells:
            raise self._error(
                number, f"{len(cells)} values where other rows have {self._cells}: {quote(line)}"
            )
        if self.width < self._cells:
            cells = [cells[column] for column in self._columns]
        try:
            return list(map(float, cells))
        except ValueError:
            return [self._number(number, cell) for cell in cells]

    def _number(self, number: int, cell: str) -> float | complex:
        if (value := parse_number(cell)) is None:
            raise self._not_a_number(number, cell)
        return value

    def _not_a_number(self, number: int, cell: str) -> FormatError:
        return self._error(number, f"{quote(cell)} is not a plain number; write it as 0.5, -1e3 or 1+2j")

    def _error(self, number: int, cause: str) -> FormatError:
        return FormatError(f"{self.name}, line {number}: {cause}")


def label(heading: str) -> tuple[str, str]:
    """A column's name and unit in lower case: "X (mm)" gives ("x", "mm")."""
    heading = heading.lower()
    unit = _UNIT.search(heading)
    return " ".join(_UNIT.sub(" ", heading).replace("_", " ").split()), unit[1].strip() if unit else ""


def is_counter(heading: str) -> bool:
    """Whether a column numbers or times the rows."""
    words = label(heading)[0].replace("#", " ").replace(".", " ").split()
    return all(word in _COUNTERS for word in words)


_COUNTERS = frozenset(
    "n no nr num number id idx index row element antenna ant channel ch sample samples snapshot "  # noqa: SIM905
    "t time timestamp s ms us ns sec seconds".split()
)


def _split(line: str, separator: str | None) -> Sequence[str]:
    line = line.partition(" #")[0].partition("\t#")[0].rstrip("; \t")
    if line.startswith("[") or (line.endswith(("]", "],")) and "[" not in line):  # Pasted from code.
        line = line.strip("[], ")
    if separator is None:
        joined = re.sub(r"(?<=[a-zA-Z]) (?=[(\[][^\d+-])", "", _SPACED_COMPLEX.sub(r"\1", line))
        return [cell.strip("\"'") for cell in joined.split()]
    cells = line.split(separator)
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return [line]
    cells = [cell.strip(" \t'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
