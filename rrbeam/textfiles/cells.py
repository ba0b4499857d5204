"""One line of a table: its cells, and what they look like."""

import csv
import re

from .numbers import parse_number

#: A spreadsheet's #N/A or #DIV/0! is a damaged cell, and not a comment.
_FAULT = r"N/A|NV|[A-Z/0]+[!?]"
_HASH = rf"#(?!{_FAULT}|#+(?:[,;\t]|$))"
_COMMENT = re.compile(rf"""["']?({_HASH}|#+$|%|//|;(?=[A-Za-z]))""")
_TRAILING_COMMENT = re.compile(rf"[ \t]{_HASH}")
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) +([+-]) +(?=[ij]|[\d.,]+(?:e[+-]?\d+)?\*?[ij])", re.IGNORECASE)
_SPACE_BEFORE_UNIT = re.compile(r"(?<=[a-zA-Z]) (?=[(\[][^\d+-])")
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_UNIT = re.compile(r"[(\[]?([cm]?m|in|λ|wavelengths?|[muµn]?[sv]|deg|°|rad|db\w{0,2}|counts?|-)[)\]]?")
_COUNTER_WORD = re.compile(
    r"n[or]?|num(ber)?|idx?|index|row|element|ant(enna)?|ch(annel)?|samples?|snapshot|frame"
    r"|t|time(stamp)?|[muµn]?s|sec(onds)?"
)
_MISSING = re.compile(rf"#?n/?a|#({_FAULT})|n\.a\.|null|none|tbd|missing|unknown|\?+", re.IGNORECASE)
_SUMMARY = re.compile(r"((sub|grand) ?)?(totals?|sum(me)?|gesamt|mean|average|avg|count)\b\W*", re.IGNORECASE)


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def split(line: str, separator: str | None) -> list[str]:
    """None splits at spaces. Empty cells at the end are dropped."""
    if "#" in line:
        line = _TRAILING_COMMENT.split(line, 1)[0]
    line = line.rstrip("; \t")
    if re.match(r"[\[ ]+[-+.(\d]", line) and line[0] == "[":  # Pasted from code.
        line = line.strip("[], ")
    elif line.endswith(("]", "],")) and "[" not in line:
        line = line.rstrip("], ")
    if separator is None:
        joined = _SPACE_BEFORE_UNIT.sub("", _SPACED_COMPLEX.sub(r"\1", line))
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


def label(heading: str) -> tuple[str, str]:
    """A column's name and unit in lower case: "X (mm)" gives ("x", "mm")."""
    heading = heading.lower()
    unit = _BRACKETED.search(heading)
    return " ".join(_BRACKETED.sub(" ", heading).replace("_", " ").split()), unit[1].strip() if unit else ""


def is_counter(heading: str) -> bool:
    """Whether a column numbers or times the rows."""
    return all(map(_COUNTER_WORD.fullmatch, re.sub(r"[#.]", " ", label(heading)[0]).split()))


def numberings(columns: int) -> list[list[int]]:
    """How programs head columns: from 0, or where there are several, from 1 or once for I and once for Q."""
    counted = [*range(columns)]
    return [counted, [*counted[1:], columns], counted[: columns // 2] * 2][: 3 if columns > 3 else 1]


def is_quantity(heading: str) -> bool:
    """Whether a column is headed as an axis, or as a part of a complex number."""
    return bool(re.search(r"\b([xyziq]|re(al)?|im(ag\w*)?|mag\w*|amp\w*|gain|phase)\b", label(heading)[0]))


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell.lower()))


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def is_summary(cells: list[str]) -> bool:
    """Whether a row is labelled as a spreadsheet labels one that is made from the others."""
    return bool(_SUMMARY.match(next(filter(None, cells), ""))) or any(map(_SUMMARY.fullmatch, cells))


def is_near_number(cell: str) -> bool:
    """Such as 14mm, (0.5) or 1.2.3, but not a date or a time."""
    return bool(re.match(r"[(\[$]?[+-]?[.,]?\d", cell)) and not re.search(r"\d[:/]\d|^\d{4}-\d", cell)


def is_damaged_row(cells: list[str]) -> bool:
    """Tells "O.5 1", "n/a,2" and "1,2,x" from titles such as "Array 2"."""
    if cells and all(is_missing(cell) or parse_number(cell) is not None for cell in cells):
        return any(map(is_missing, cells)) or any(re.search(r"\d", cell) for cell in cells)
    words = [cell for cell in cells if cell in ("i", "I") or (cell and parse_number(cell) is None)]
    numbers = sum(map(bool, cells)) - len(words) if any(re.search(r"\d", cell) for cell in cells) else 0
    if numbers > len(words):
        return True
    if any(re.search(r"[^\W\d_]{3}", word) and not re.search(r"^#|\d$", word) for word in words):
        return len(cells) == 1 and cells[0][:1].isdigit()
    return bool(numbers) or any(map(is_near_number, words))
