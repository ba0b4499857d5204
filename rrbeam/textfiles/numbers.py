"""Numbers as people write them: a decimal point or comma, and i or j."""

import re

_REAL = r"(?:(?:\d+(?:\.\d*|,\d+)?|\.\d+)(?:e[+-]?\d+)?|nan|inf(?:inity)?)"
_IMAGINARY = rf"(?:{_REAL} ?\*? ?[ij]|[ij] ?\*? ?{_REAL}|[ij])"
_FLAGS = re.IGNORECASE | re.ASCII
_IS_REAL = re.compile(rf"[+-]?{_REAL}", _FLAGS)
_IS_COMPLEX = re.compile(rf"(?:([+-]?{_REAL}) *([+-]) *|)([+-]?)({_IMAGINARY})", _FLAGS)
_UNIT = re.compile(r"^[ij](?!nf)|[ij]$|[ *]", _FLAGS)
_NAME = re.compile(r"[ij] ?\d+|i\.\d+", _FLAGS)  # I0 heads a column, and so does pandas' I.1.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def parse_number(text: str) -> float | complex | None:
    """The value of 1.5, 1,5, 1+2i, (1-2j) or 1 + j2. None for anything else."""
    text = text.strip()
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1].strip()
        if not text.lower().endswith(("i", "j")):  # (1,2) is C++ for 1+2j, and (1) a ledger's -1.
            return None
    if len(text) > 200 or _NAME.fullmatch(text):
        return None
    if _IS_REAL.fullmatch(text):
        return float(text.replace(",", "."))
    if not (match := _IS_COMPLEX.fullmatch(text.replace(",", "."))):
        return None
    real, between, sign, imaginary = match.groups("")
    size = float(_UNIT.sub("", imaginary) or 1)
    return complex(float(real or 0), -size if (between + sign).count("-") == 1 else size)


def may_be_thousands(text: str) -> bool:
    """Whether the mark could group digits as well as be a decimal mark, as in 1,500."""
    return bool(_GROUPED.fullmatch(text))
