"""The values in a vector's file, without the headings, names and index that came with them."""

import re
from dataclasses import dataclass

from .._text.cells import TooLongError, UnclearError, is_comma_number, split_rows
from .._text.numbers import read_number
from .entries import Entry, read_lines

# A # begins a comment, but not in a spreadsheet's error, its overflow, or Microsoft's 1.#INF.
_NOT_A_COMMENT = r"#(?:[A-Z/0\xa1\xbf]+[!?]|N/?[ABDV])(?![^\s,;\"])|#+(?=[,;])|(?<=\d\.)#(?=[IQS])"
_COMMENT = re.compile(rf"({_NOT_A_COMMENT})|#.*|^\s*(?:%|//|sep=.$).*")
_NO_VALUE = re.compile(r"n/?a|nat|null|none|nil|missing|true|false|err:.*|error", re.IGNORECASE)
_BY_ITSELF = "Save the values by themselves, in one row or one column"


@dataclass
class Row:
    line: Entry
    cells: list[str]

    @property
    def names(self) -> int:
        """The number of cells before the values."""
        count = 0
        for i, cell in enumerate(self.cells):
            if cell and not _is_name(cell):
                break
            count = i + 1 if cell else count
        return count

    @property
    def is_delimited(self) -> bool:
        return bool(re.search("[,;\t]", self.line.text.strip()))

    @property
    def is_labelled(self) -> bool:
        values = self.cells[self.names :]
        return 0 < len(values) < len(self.cells) and all(map(_is_value, values))


class Table:
    def __init__(self, path: str, n: int) -> None:
        self.remarks: list[str] = []
        self._n = n
        lines = read_lines(path)
        for line in lines:
            line.text = _COMMENT.sub(lambda found: found[1] or "", line.line)
        self.rows = [row for row in _split(lines, n) if any(row.cells)]
        self._drop_notes()
        heading = self._drop_text()
        if not self.rows:
            raise ValueError(f"{path} has no line of numbers")
        # NOMAD's own files have only numbers and spaces.
        self.is_plain = not (heading or any(row.is_delimited for row in self.rows))
        self._drop_index(heading)
        for row in self.rows:
            for cell in row.cells:
                if not _is_value(cell):
                    raise row.line.error(explain_cell(cell))

    def _drop_notes(self) -> None:
        """Columns of text after the values."""
        rows = [row for row in self.rows if any(map(_is_value, row.cells))]
        while rows and all(row.is_delimited and _is_name(row.cells[-1]) for row in rows):
            for row in rows:
                row.cells.pop()

    def _drop_text(self) -> Row | None:
        """Lines above and below the numbers, and names before them. Returns the last heading."""
        rows, n = self.rows, self._n
        is_labelled = all(row.names for row in rows if row.cells[0] or not _is_count(row.cells[1:]))
        widths = {len(row.cells) for row in rows if row.is_labelled and is_labelled}

        def is_text(row: Row) -> bool:
            if not row.is_labelled:
                is_damaged = len(row.cells) in widths and any(map(_stands_for_a_value, row.cells))
                return row.names > 0 and not is_damaged
            # Otherwise it may be a point, with a slip in its first cell.
            return not is_labelled and len(row.cells) - row.names not in (n - 1, n)

        kept = [i for i, row in enumerate(rows) if not is_text(row)] or [len(rows), 0]
        self.rows = rows[kept[0] : kept[-1] + 1]
        if not is_labelled:
            return rows[kept[0] - 1] if kept[0] else None
        self.rows = [Row(row.line, row.cells[row.names :]) for row in self.rows if row.names]
        return None

    def _drop_index(self, heading: Row | None) -> None:
        """What pandas and R put before the values: numbers for the columns and for the rows."""
        if self._begins_with_numbered_columns():
            heading = self.rows.pop(0)
        rows, n = self.rows, self._n
        width, first = len(rows[0].cells), [row.cells[0] for row in rows]
        if width == 1 or any(len(row.cells) != width for row in rows):
            return
        has_one_too_many = width == n + 1 or (width == 2 != n and len(rows) == n)
        is_counted = len(rows) > 1 and (_is_count(first) or _is_count(first, 1))
        titles = heading.cells if heading else []
        has_corner = heading is not None and re.match('("")?[,;\t]', heading.line.text)
        is_untitled = has_one_too_many and (has_corner or len(titles) == width - 1)
        if not any(first):
            is_index = has_one_too_many
        else:
            is_index = all(map(str.isdecimal, first)) and bool(
                is_untitled or (has_corner and len(titles) == width)
            )
        if is_index or (is_counted and has_one_too_many):
            self.rows = [Row(row.line, row.cells[1:]) for row in rows]
        elif is_counted and width == 2 and (not self.is_plain or _has_fractions(rows)):
            raise rows[0].line.error(f"the first column may be an index, or values. {_BY_ITSELF}")

    def _begins_with_numbered_columns(self) -> bool:
        top, *rest = self.rows
        numbers = top.cells[1:] if top.cells[0] == "" else top.cells
        if not (rest and _is_count(numbers)):
            return False
        width = len(rest[0].cells)
        if width == len(numbers) + 1 and all(row.cells[0].isdecimal() for row in rest):
            return top.cells[0] == "" or sum(len(row.cells) for row in self.rows) != self._n
        is_column = width == 1 and len(rest) == self._n > 1
        is_row = width == self._n > 1 and not self.is_plain
        if width != len(top.cells) or not (is_column or is_row):
            return False
        if is_row and (not _has_fractions(rest) or (width == 2 and rest[0].cells[0] == "1")):
            raise top.line.error(f"this may be a point, or number the cells. {_BY_ITSELF}")
        self.remarks.append(f"{top.line.file}, line {top.line.number} is taken for a heading.")
        return True


def _split(lines: list[Entry], n: int) -> list[Row]:
    texts = [re.sub(r"(?<!dtype)=|<-|(?<=\"):", " ", line.text) for line in lines]
    if n == 1:
        texts = [re.sub(r"^\s*\((.*)\)\s*$", r"\1", text) for text in texts]
    try:
        rows = split_rows(texts, _do_commas_part(texts, n))
    except UnclearError as error:
        raise lines[error.row].error(str(error)) from None
    except TooLongError as error:
        raise ValueError(f"{lines[0].file} has {error}") from None
    return list(map(Row, lines, rows))


def _do_commas_part(texts: list[str], n: int) -> bool | None:
    """Whether a line like 1,5 has two values. In a column of n lines it has one."""
    lines = [text.strip(" \t()[]") for text in texts if re.search(r"\d", text)]
    values = [line for line in lines if not _is_name(line)]
    if len(values) == n + 1 and values[0] == "0":  # the heading that pandas gives a column
        del values[0]
    pairs = [line for line in values if "," in line]
    if len(values) != n or not all(map(is_comma_number, pairs)):
        return True
    first = [line.partition(",")[0] for line in pairs]
    may_be_pairs = len(pairs) == n > 1 and (n == 2 or _is_count(first) or _is_count(first, 1))
    return None if may_be_pairs else False


def _is_count(cells: list[str], start: int = 0) -> bool:
    return bool(cells) and cells == [str(start + i) for i in range(len(cells))]


def _has_fractions(rows: list[Row]) -> bool:
    return any("." in cell for row in rows for cell in row.cells)


def _is_value(cell: str) -> bool:
    return cell == "-" or read_number(cell) is not None


def _stands_for_a_value(cell: str) -> bool:
    return _is_value(cell) or cell.startswith(("#", "(")) or bool(_NO_VALUE.fullmatch(cell))


def _is_name(cell: str) -> bool:
    return cell[:1].isalpha() and not _is_value(cell) and not _NO_VALUE.fullmatch(cell)


def explain_cell(cell: str) -> str:
    if not cell:
        return "a cell is empty. Write a number, or - for no value"
    if cell.startswith("#"):
        return f"{cell} is a spreadsheet's error, and not a number"
    if cell.startswith("("):
        return f"{cell} may be negative. Write it with its sign, and without brackets"
    if cell == "...":
        return "values were left out when this was printed. Save them with numpy.savetxt"
    return f"{cell!r} is not a number"
