"""The one reader of a line of values: in a parameter file, a file of its own, or an output."""

import re
from collections.abc import Sequence

from .numbers import read_number, unpack

MOST_CELLS = 1_000_000

# What word processors and web pages make of quotes and minus signs.
_TYPOGRAPHY = str.maketrans("\u201c\u201d\u201e\u2018\u2019\u2212\u2013", '"""\'\'--')
# What NumPy, PyTorch and R print about the numbers.
_SCALAR = re.compile(r"\b(?:np|numpy)\.(?:float|int)\d+\(([^()]*)\)")
_WRAPPING = re.compile(
    r"\b(?:np\.)?(?:array|tensor)(?=\(\[)|^\s*c(?=\()|, dtype=[\w.]+|^\s*\[1\](?=\s+[^\s\[])"
)
_GROUP_SPACE = re.compile(r"(?<=\d)[\xa0\u2009\u202f](?=\d{3}(?!\d))")
_EXPONENT = r"(?:[eEdD][-+]?\d+)?"
_COMMA_NUMBER = re.compile(rf"[-+]?\d+,\d+{_EXPONENT}", re.ASCII)
_GROUPED_BY_POINTS = re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(,\d+)?", re.ASCII)
_GROUPED_BY_COMMAS = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(\.\d+)?", re.ASCII)
_GROUP = re.compile(r"""[^\s;()\[\]{}]+""")
_QUOTED = re.compile(r""""([^"]*)"|'([^']*)'(?!\w)""")
# Brackets are passed over, but for an accountant's negative number, R's count and a subscript.
_WORD = r"^\s*\[\d+\](?=\s+[^\s\[])|[^\s%s()\[\]{}]+(?:\(\w*\)|\[\d+\])?"
# By whether commas are in the numbers: a quoted cell, a separator, or a word.
_TOKEN = {
    False: re.compile(rf"{_QUOTED.pattern}|([,;])|(\(\d[\d.]*\)|{_WORD % ',;'})"),
    True: re.compile(rf"{_QUOTED.pattern}|(;)|(\(\d[\d.,]*\)|{_WORD % ';'})"),
}


class UnclearError(ValueError):
    """The text can be read in two ways."""

    row = 0  # the index of the line


class TooLongError(ValueError):
    """The text is beyond a limit."""


def too_many() -> TooLongError:
    return TooLongError(f"more than {MOST_CELLS:,} numbers, which is the limit")


def straighten(text: str) -> str:
    return text.translate(_TYPOGRAPHY)


def is_comma_number(word: str) -> bool:
    """Like 1,5, which is one number in much of the world."""
    return bool(_COMMA_NUMBER.fullmatch(word))


def split_cells(line: str, comma_parts: bool | None = None) -> list[str]:
    """The values as `read_number` takes them, any other words, and "" for each empty cell.

    Spaces, commas and semicolons part them. A comma belongs to a number only where quotes,
    semicolons or tabs show that. `comma_parts` settles a line that is just like 1,5.
    """
    return split_rows([line], comma_parts)[0]


def split_rows(lines: Sequence[str], comma_parts: bool | None) -> list[list[str]]:
    """`split_cells` for lines that have one decimal mark, which tells what 1,500 and 1.500 are."""
    rows: list[list[str]] = []
    room = MOST_CELLS
    try:
        for row, line in enumerate(lines):  # noqa: B007 - the error is given it
            rows.append(_split(line, comma_parts, room))
            room -= len(rows[-1])
        if any(_has_inner_comma(cell) for cells in rows for cell in set(cells)):
            marks = {_decimal_mark(cell) for cells in rows for cell in cells} - {""}
            for row, cells in enumerate(rows):
                rows[row] = [_with_decimal_point(cell, marks) for cell in cells]
    except UnclearError as error:
        error.row = row
        raise
    return rows


def _split(line: str, comma_parts: bool | None, room: int) -> list[str]:
    line = _WRAPPING.sub("", _SCALAR.sub(r"\1", straighten(line)))
    whole = _QUOTED.fullmatch(line.strip())
    if whole and not _has_inner_comma(inner := whole[1] or whole[2] or ""):
        return _split(inner, comma_parts, room)
    if re.search('[;\t"]', line.strip()):
        line = _GROUP_SPACE.sub("", line)
    cells: list[str] = []
    is_empty = True  # since the last separator
    for found in _TOKEN[_are_commas_in_numbers(line, comma_parts)].finditer(line):
        if found[3] is None:
            words, count = unpack(found[found.lastindex or 0].strip())
        else:
            words, count = [""], int(is_empty)
        if len(cells) + count * len(words) > room:
            raise too_many()
        cells += words * count
        is_empty = found[3] is not None
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _has_inner_comma(word: str) -> bool:
    patterns = _COMMA_NUMBER, _GROUPED_BY_POINTS, _GROUPED_BY_COMMAS
    return "," in word and any(pattern.fullmatch(word) for pattern in patterns)


def _are_commas_in_numbers(line: str, comma_parts: bool | None) -> bool:
    if "," not in line:
        return False
    groups = _GROUP.findall(_QUOTED.sub("''", line))
    doubtful = [group for group in groups if "," in group]
    if not doubtful or not all(map(_has_inner_comma, doubtful)):
        return False
    if len(groups) == 1 and ";" not in line:
        if not is_comma_number(groups[0]):
            return False
        if comma_parts is not None:
            return not comma_parts
    elif not any(map(is_comma_number, doubtful)) and not re.search("[;\t]", line.strip()):
        return False
    elif "[" not in line and all(
        "," not in field or len(_GROUP.findall(field)) == 1 for field in re.split("[;\t]", line)
    ):
        return True
    raise UnclearError(f"{doubtful[0]!r} may be one number or two. Write a decimal point")


def _decimal_mark(cell: str) -> str:
    """If the cell alone shows it."""
    for pattern, mark in (_GROUPED_BY_COMMAS, "."), (_GROUPED_BY_POINTS, ","):
        if pattern.fullmatch(cell):
            return mark if cell.count(",") + cell.count(".") > 1 else ""
    if is_comma_number(cell):
        return ","
    return "." if "." in cell and read_number(cell) is not None else ""


def _with_decimal_point(cell: str, marks: set[str]) -> str:
    if len(marks) != 1 and _has_inner_comma(cell):
        raise UnclearError(
            f"it is not clear what the comma in {cell!r} marks. Write a decimal point, and no "
            "mark for thousands"
        )
    if len(marks) != 1 or not (_has_inner_comma(cell) or _GROUPED_BY_POINTS.fullmatch(cell)):
        return cell
    return cell.replace("." if marks == {","} else ",", "").replace(",", ".")
