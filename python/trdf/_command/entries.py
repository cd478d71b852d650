"""The lines of a NOMAD parameter file, as editors save them."""

import re
from dataclasses import dataclass

from .._text.cells import split_cells
from .._text.decoding import read_text
from .._text.numbers import read_number

# Word processors curl the quotes. Between them, a name stays as it was typed.
_DOUBLE, _SINGLE = '["\u201c\u201d\u201e]', "['\u2018\u2019]"
_WORD = re.compile(
    r"""(#.*)|"([^"]*)"|'([^']*)'(?!\w)"""
    rf"|{_DOUBLE}(.*?){_DOUBLE}|{_SINGLE}(.*?){_SINGLE}(?![^\s#,;)])|([^\s#]+)"
)
_KEY = re.compile(
    r"\s*([a-z_]\w*(?:[-.][a-z]\w*)*)(?:\s*[=:]|(?=[\s#(\[*\"'\u201c\u2018]|$))(.*)", re.IGNORECASE
)
_LONGEST_LINE_SHOWN = 200
_BOOLEANS = {"YES": True, "Y": True, "TRUE": True, "T": True, "1": True}
_BOOLEANS |= {"NO": False, "N": False, "FALSE": False, "F": False, "0": False}


@dataclass
class Entry:
    file: str
    number: int
    line: str
    key: str = ""  # in capitals
    text: str = ""  # all after the key

    @property
    def words(self) -> list[str]:
        return split_words(self.text)

    @property
    def is_bracketed(self) -> bool:
        return bool(re.match(r"[a-z.]*[(\[{]", " ".join(self.words)))

    @property
    def is_open(self) -> bool:
        """Whether a vector goes on in the next line."""
        text = " ".join(self.words)
        return self.is_bracketed and sum(map(text.count, "([{")) > sum(map(text.count, ")]}"))

    def cells(self, comma_parts: bool | None = None, due: str = "") -> list[str]:
        """The values, without their brackets, and with a leading asterisk apart."""
        text = re.sub(r"(?<!\S)\*", "* ", " ".join(self.words))
        try:
            return split_cells(re.sub(r"^\((.*)\)$", r"( \1 )", text), comma_parts)
        except ValueError as error:
            raise self.error(f"{self.key} must have {due}, but " * bool(due) + str(error)) from None

    def error(self, reason: str) -> ValueError:
        line = self.line.strip()
        shown = line[:_LONGEST_LINE_SHOWN] + "..." * (len(line) > _LONGEST_LINE_SHOWN)
        return ValueError(f"{self.file}, line {self.number}: {reason}\n    {shown}")

    def word(self) -> str:
        if len(self.words) != 1:
            raise self.error(f"{self.key} must have one value. Put a name with spaces in quotes")
        return self.words[0]

    def boolean(self) -> bool:
        if (value := _BOOLEANS.get(self.word().upper())) is None:
            raise self.error(f"{self.key} must be yes or no")
        return value

    def real(self) -> float:
        cells = self.cells()
        value = read_number(cells[0]) if len(cells) == 1 else None
        if value is None or value != value:
            raise self.error(f"{self.key} must be one number")
        return value

    def integer(self, least: int) -> int:
        if not ((value := self.real()).is_integer() and value >= least):
            raise self.error(f"{self.key} must be a whole number of at least {least}")
        return int(value)


def split_words(text: str) -> list[str]:
    """Up to any comment, and without their quotes."""
    return [found[found.lastindex or 0] for found in _WORD.finditer(text) if found[1] is None]


def read_lines(path: str) -> list[Entry]:
    lines = enumerate(re.split(r"\r\n?|\n", read_text(path)), start=1)
    return [Entry(path, number, line) for number, line in lines if line.strip()]


def read_entries(path: str) -> list[Entry]:
    entries: list[Entry] = []
    for entry in read_lines(path):
        line = entry.line
        if not split_words(line) or line.lstrip().startswith("%"):
            continue
        found = _KEY.fullmatch(line)
        may_be_values = not found or len(found[1]) == 1 or found[1].upper() in ("INF", "NP.FLOAT64")
        if may_be_values and entries and entries[-1].is_open:
            entries[-1].text = " ".join([*entries[-1].words, line])
        elif found:
            entries.append(Entry(path, entry.number, line, found[1].upper(), found[2]))
        else:
            raise entry.error("a line must begin with the name of a setting")
    return entries
