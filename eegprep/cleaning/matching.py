"""Whether the cells of a table's row have the values that a setting asks for."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache

from eegprep.config.conditions import parse_range

MISSING = "n/a"
_MARKER_CODE = re.compile(r"(?:Stimulus/S|S(?=[ \d]{3}$)) *(\d{1,9})")


def as_number(cell: str) -> float | None:
    """Read a cell as a finite number, if it is one."""
    if not re.fullmatch(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", cell):
        return None
    return float(cell) if math.isfinite(float(cell)) else None


@lru_cache(maxsize=65536)
def has_value(cell: str, wanted: tuple[str, ...]) -> bool:
    """Whether a cell has one of the wanted values, or a number in one of the wanted ranges.

    Numbers are compared as numbers, so that 1 is 1.0. Other text must be the same, letter for
    letter, except that ``true`` and ``false`` may be in any case, or 1 and 0. BrainVision's
    ``S  7`` is the number 7.
    """
    code = _MARKER_CODE.fullmatch(cell)
    number = as_number(code[1] if code else cell)
    for text in wanted:
        if text in ("true", "false"):
            is_met = cell.lower() == text or number == (text == "true")
        elif ends := parse_range(text):
            is_met = number is not None and ends[0] <= number <= ends[1]
        else:
            is_met = number is not None and number == as_number(text)
        if is_met or cell == text:
            return True
    return False


def matches(row: Mapping[str, str], pattern: Mapping[str, tuple[str, ...]]) -> bool:
    """Whether a row has a wanted value in every column of a pattern. An absent cell is n/a."""
    return all(has_value(row.get(column, MISSING), wanted) for column, wanted in pattern.items())


def describe_pattern(pattern: Mapping[str, Sequence[str]]) -> str:
    """Put a pattern into words, as in ``value 1..40 or 99 and hand left``."""
    return " and ".join(f"{column} {' or '.join(wanted)}" for column, wanted in pattern.items())


def in_natural_order(values: set[str]) -> list[str]:
    """Sort the values of a column: the numbers by size, and then the words."""
    return sorted(values, key=lambda cell: (as_number(cell) is None, as_number(cell) or 0, cell))
