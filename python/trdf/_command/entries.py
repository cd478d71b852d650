"""The lines of a NOMAD parameter file, as editors save them."""

import codecs
import re
from dataclasses import dataclass

from .._program.numbers import read_number

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What word processors and web pages make of quotes and minus signs, and what they hide in text.
_TYPOGRAPHY = str.maketrans("\u201c\u201d\u2018\u2019\u2212", "\"\"''-", "\ufeff\u200b\x1a")
_WORD = re.compile(r"""(#.*)|"([^"]*)"|'([^']*)'|([^\s#]+)""")
_KEY = re.compile(r"\s*([a-z_]\w*)(?:\s*[=:]|(?=[\s#(\[*\"']|$))(.*)", re.IGNORECASE)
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
    def items(self) -> list[str]:
        """The words, with brackets and a leading asterisk apart, and without commas."""
        text = " ".join(self.words).translate(str.maketrans("[]", "()"))
        return re.findall(r"[()*]|[^\s(),]+", text)

    def error(self, reason: str) -> ValueError:
        return ValueError(f"{self.file}, line {self.number}: {reason}\n    {self.line.strip()}")

    def word(self) -> str:
        if len(self.words) != 1:
            raise self.error(f"{self.key} must have one value. Put a name with spaces in quotes")
        return self.words[0]

    def boolean(self) -> bool:
        if (value := _BOOLEANS.get(self.word().upper())) is None:
            raise self.error(f"{self.key} must be yes or no")
        return value

    def real(self) -> float:
        items = [item for item in self.items if item not in "()"]
        value = read_number(items[0]) if len(items) == 1 else None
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


def read_text(path: str) -> str:
    with open(path, "rb") as file:
        data = file.read()
    wide = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    try:
        text = data.decode(wide or "utf-8")
    except UnicodeDecodeError:
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise ValueError(f"{path} is not a text file: save it as UTF-8")
    return text.translate(_TYPOGRAPHY)


def read_entries(path: str) -> list[Entry]:
    entries: list[Entry] = []
    for number, line in enumerate(re.split(r"\r\n?|\n", read_text(path)), start=1):
        if not split_words(line) or line.lstrip().startswith("%"):
            continue
        found = _KEY.fullmatch(line)
        may_be_values = not found or len(found[1]) == 1 or found[1].upper() == "INF"
        if may_be_values and entries and _is_open(entries[-1]):
            entries[-1].text = " ".join([*entries[-1].words, line])
        elif found:
            entries.append(Entry(path, number, line, found[1].upper(), found[2]))
        else:
            raise Entry(path, number, line).error("a line must begin with the name of a setting")
    return entries


def _is_open(entry: Entry) -> bool:
    """Whether a vector goes on in the next line."""
    items = entry.items
    return items[:1] == ["("] and ")" not in items
