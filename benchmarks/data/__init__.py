"""Published figures. The head of each file gives its source and explains its columns."""

import csv
from pathlib import Path


def read_table(name: str) -> list[dict[str, str]]:
    text = Path(__file__).with_name(f"{name}.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(line for line in text.splitlines() if not line.startswith("#")))
