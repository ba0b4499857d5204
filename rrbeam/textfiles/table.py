"""Tables of numbers in text: CSV and its relatives, read a row at a time."""

import collections
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from ..errors import FormatError, warn
from .cells import (
    is_comment,
    is_damaged_row,
    is_missing,
    is_near_number,
    is_quantity,
    is_summary,
    is_unit,
    label,
    numberings,
    split,
)
from .numbers import may_be_thousands, parse_number
from .text import FROM_OCTAVE, LOOKALIKES, quote

MAX_LINE = 1 << 23
#: The different texts that are told apart in one column.
MAX_WORDS = 4096
#: The layout is worked out from the first lines, up to whichever of these comes first.
HEAD_LINES = 200
HEAD_CHARACTERS = 1 << 18

#: The last of so many numbers is seldom the shortest by chance.
_MANY = 50
_WHOLE_OR_DECIMAL_COMMA = re.compile(r"[+-]?\d+(,\d+)?")

Line = tuple[int, str]


class Table:
    """Finds the separator, the titles and the header, then yields rows of numbers.

    `header` names the columns of numbers (or is None), and `titles` holds the lines above them.
    Columns of text are left out. `samples` says that it is a recording: then "1,2" is two columns
    rather than a question, a last line that is cut off gives a warning rather than an error, and each
    row ends with a number for each of its cells of text, which is that text's place in `words`.
    """

    def __init__(self, name: str, file: TextIO, *, samples: bool = False) -> None:
        self.name = name
        self._file = file
        self._samples = samples
        #: The first text beside each row, unless it is a recording.
        self.labels: list[str] = []
        self._read_head()

    def rows(self) -> Iterator[list[float | complex]]:
        for number, line in self._body:
            if self._samples and line.startswith("# type: ") and line.endswith("matrix"):
                raise self._error(number, f"a second of Octave's variables starts here; {FROM_OCTAVE}")
            if is_comment(line):
                if self._samples and len(self.titles) < HEAD_LINES:  # Settings may follow the samples.
                    self.titles.append(line)
                continue
            try:
                if row := self._parse(number, line):
                    if self._samples and number == self._unfinished and self._ends_short(line):
                        warn(f"{self.name} may be cut off in line {number}, which is read as it is")
                    yield row
            except FormatError:
                if line == self._header_line:  # Joined files repeat their header.
                    continue
                if not (self._samples and number == self._unfinished):
                    raise
                warn(f"{self.name} is cut off in line {number}, which is left out")

    def row_names(self, rows: int) -> list[str] | None:
        """The text beside each of the `rows` that were read, if no two are the same."""
        return next(([*words][-rows:] for words in self.words if len(words) >= rows), None)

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
        live = [line for line in head if not is_comment(line[1])]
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
        after = min(len(split(head[first][1], self._separator)), self._cells + 4)
        self._texts = [index for index in range(after) if index >= self._cells or not shape[index]]
        self.words: list[dict[str, int]] = [{} for _ in self._texts if self._samples]
        self._check_text_columns(head[first], shapes.values())
        self.ends_in_comma = head[first][1].endswith(",")
        first = self._read_titles(head, first)
        self._first_rows = [line for line in head[first:] if line[0] in shapes]
        self._check_decimal_marks(self._first_rows)
        self._body = itertools.chain(head[first:], lines)

    def _choose_separator(self, head: list[Line], live: list[str]) -> str | None:
        """None stands for spaces."""
        lines = [line for line in live if re.search(r"\d", line)][-20:]

        def numbers_found(separator: str | None) -> float:
            rows = [split(line, separator) for line in lines]
            filled = [[parse_number(cell) is not None for cell in row if cell] for row in rows]
            return sum(sum(row) / len(row) for row in filled if row)

        present = [mark for mark in ";\t|," if any(mark in line.rstrip(";") for line in lines)]
        separator = max([*present, None], key=numbers_found)
        numeric = [line for line in lines if all(parse_number(cell) is not None for cell in split(line, ","))]
        if separator != "," or self._samples or not all(map(_WHOLE_OR_DECIMAL_COMMA.fullmatch, numeric)):
            return separator
        # Lines such as "0,5" are two whole numbers, or one with a decimal comma.
        if not all("," in line for line in numeric):
            return None
        start = next((index for index, (_, line) in enumerate(head) if line in numeric), None)
        if start is None:
            return separator
        above = [label(cell)[0] for cell in split(head[start - 1][1].lstrip("#% "), ",")] if start else []
        if len(above) > 1 and len({len(name.split()) for name in above} - {0}) == 1:
            return separator
        if above in (["x"], ["y"], ["z"], ["position"]):
            return None
        number, line = head[start]
        raise self._error(
            number,
            f"{quote(line)} may be two numbers or have a decimal comma; "
            f"write {line.replace(',', ', ')} or {line.replace(',', '.')}",
        )

    def _shape(self, line: str) -> tuple[bool, ...]:
        """Which cells are numbers. Notes to the right of them are no part of it."""
        # A lone i or j names a column, unless it stands among numbers.
        named = not re.search(r"\d|nan|inf", line, re.IGNORECASE)
        cells = split(line, self._separator)
        shape = [not named and parse_number(cell) is not None for cell in cells]
        if self._samples:  # There, I names a row.
            shape = [numeric and cell != "I" for numeric, cell in zip(shape, cells, strict=True)]
        while self._separator and shape and not shape[-1]:
            shape.pop()
        return tuple(shape)

    def _read_titles(self, head: list[Line], first: int) -> int:
        """Take the header from the lines above `first`. Returns where the rows start."""
        self.header: list[str] | None = None
        self._header_line = ""
        self.text_header = [""] * len(self.words)
        units = [""] * self._cells
        doubtful = first  # A title, unless there is a header above it.
        for index in reversed(range(first)):
            line = head[index][1]
            comment = is_comment(line)
            cells = split(re.sub(r"^(#|%|//) *", "", line) if comment else line, self._separator)
            # pandas, with its index.
            counted = not index and any(cells == ["", *map(str, k)] for k in numberings(self._cells - 1))
            # Beside a name, only the cells where the other rows have numbers count.
            own = [cells[k] for k in self._columns] if len(cells) == self._cells else cells
            if not comment and not counted and (is_damaged_row(cells) or is_damaged_row(own)):
                first = index  # It is never taken for a title: `rows` says what is wrong with it.
            elif index and not comment and self._is_incomplete(line, cells, head[index - 1][1]):
                doubtful = index
            elif len(cells) == self._cells or (self._separator and len(cells) > self._cells):
                if comment and line.startswith(";"):
                    continue
                self.header = [f"{cells[column]} {units[column]}".strip() for column in self._columns]
                self._header_line, self.text_header = line, self._words_in(cells)
                if not all(is_unit(cell) or not cell for cell in cells):
                    first = min(first, doubtful)
                    break
                units = [f"({cell.strip('()[]')})" if cell.strip("-") else "" for cell in cells]
        self.titles = [line for _, line in head[:first]]
        return first

    def _is_incomplete(self, line: str, cells: list[str], above: str) -> bool:
        """Whether a line is split like the rows, with only some of their numbers or words under a header."""
        if not self._separator or self._separator not in line:
            return False
        headings = split(above, self._separator)
        if len(headings) == self._cells and all(is_quantity(headings[k]) for k in self._columns):
            return not any(map(is_quantity, cells)) and not all(is_unit(cell) or not cell for cell in cells)
        return any(self._shape(line)) or len(cells) <= self._columns[0]

    def _check_text_columns(self, line: Line, shapes: Iterable[tuple[bool, ...]]) -> None:
        """Names and dates may stand beside the numbers; a unit, or what only nearly is a number, may not."""
        columns = set(self._columns)
        sometimes = {k for shape in shapes for k, each in enumerate(shape) if each}
        for column, cell in enumerate(split(line[1], self._separator)):
            if column not in columns and (
                is_near_number(cell)
                or (column - 1 in columns and is_unit(cell) and cell != "-")
                or (column in sometimes and is_missing(cell))
            ):
                raise self._not_a_number(line[0], cell)

    def _check_decimal_marks(self, lines: list[Line]) -> None:
        cells = [(number, cell) for number, line in lines for cell in split(line[:2000], self._separator)]
        for mark in ",.":
            marked = [(n, cell) for n, cell in cells if mark in cell and parse_number(cell) is not None]
            if not marked:  # With no commas, a point is decimal.
                return
            if all(may_be_thousands(cell) for _, cell in marked):
                number, cell = marked[0]
                raise self._error(
                    number,
                    f"in {cell} the mark may be decimal or group thousands; "
                    "save the file with decimal points and no thousands separators",
                )

    def _parse(self, number: int, line: str) -> list[float | complex]:
        try:  # Most rows are plain.
            plain: list[float | complex] = list(map(float, line.rstrip(",; ").split(self._separator)))
        except ValueError:
            plain = []
        if len(plain) == self._cells == self.width and not self.words:
            return plain
        cells = split(line, self._separator)
        if is_summary(cells):
            warn(f"{self.name}, line {number}: {quote(line)} is a summary of the other rows, and is left out")
            return []
        texts = self._words_in(cells)
        if self._texts and not self._samples:
            self.labels.append("".join(cells[self._texts[0] :][:1]))
        if self._separator and not any(map(is_near_number, cells[self._cells :])):
            del cells[self._cells :]
        if len(cells) != self._cells:
            raise self._error(
                number, f"{len(cells)} values where other rows have {self._cells}: {quote(line)}"
            )
        row = [self._number(number, cells[column]) for column in self._columns]
        for words, cell in zip(self.words, texts, strict=True):
            row.append(words.setdefault(cell, len(words)) if len(words) < MAX_WORDS else MAX_WORDS)
        return row

    def _ends_short(self, last: str) -> bool:
        """Whether a line is the only one, or ends in a number shorter than many. Counters are on the left."""
        rows = (split(line, self._separator) for _, line in self._first_rows if line != last)
        sizes = [len(cell.lstrip("+-")) for cells in rows for cell in cells[(len(cells) + 1) // 2 :] or cells]
        size = len(split(last, self._separator)[-1].lstrip("+-"))
        return len(self._first_rows) == 1 or (len(sizes) >= _MANY and size < min(sizes))

    def _words_in(self, cells: list[str]) -> list[str]:
        return ["".join(cells[column : column + 1]) for column in self._texts[: len(self.words)]]

    def _number(self, number: int, cell: str) -> float | complex:
        if (value := parse_number(cell)) is None:
            raise self._not_a_number(number, cell)
        return value

    def _not_a_number(self, number: int, cell: str) -> FormatError:
        cause = f"{quote(cell)} is not a plain number such as 0.5 or 1+2j; units go in the header"
        return self._error(number, cause)

    def _error(self, number: int, cause: str) -> FormatError:
        return FormatError(f"{self.name}, line {number}: {cause}")
