"""Every code sample in the README and under docs/ runs.

A fenced block of `python` or `fortran` is a whole program, which is run in an empty directory and
must exit with status 0. Words after the language change that:

    python continued   goes on from the sample above it, with that sample's names
    python fragment    is not run, such as a signature; likewise for fortran
    fortran fixed      is in fixed form
    sh run             is run too, with trdf, trdf-bench and the Fortran library at hand
    text output        is what the sample above it prints; ... stands for any text
"""

import doctest
import os
import re
import sys
import sysconfig
import textwrap
from dataclasses import dataclass

import pytest
from support import TESTS

CHECKOUT = TESTS.parent
PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^ *(`{3,}|~{3,})([^\n]*)\n(.*?)^ *\1 *$", re.MULTILINE | re.DOTALL)
SUFFIXES = {"python": ".py", "fortran": ".f90", "fortran fixed": ".f", "sh run": ".sh"}
NOT_RUN = {"", "bibtex", "csv", "json", "math", "mermaid", "meson", "sh", "text", "toml"}
NOT_RUN |= {"python fragment", "fortran fragment"}


@dataclass
class Sample:
    place: str
    suffix: str
    code: str
    output: str | None = None


def read_samples(name, text):
    samples = []
    for block in FENCE.finditer(text):
        line = text.count("\n", 0, block.start()) + 1
        place, mark = f"{name}:{line}", " ".join(block[2].split())
        if mark in SUFFIXES:
            body = block[3] if mark == "fortran fixed" else textwrap.dedent(block[3])
            samples.append(Sample(place, SUFFIXES[mark], body))
        elif mark == "python continued" and samples and samples[-1].suffix == ".py":
            samples[-1].code += textwrap.dedent(block[3])
        elif mark == "text output" and samples:
            samples[-1].output = (samples[-1].output or "") + block[3]
        elif mark not in NOT_RUN:
            raise ValueError(f"{place}: {mark!r} is unknown or out of place: see {__file__}")
    return samples


SAMPLES = [s for page in PAGES for s in read_samples(page.name, page.read_text("utf-8"))]


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: sample.place)
def test_sample(sample, installation, tmp_path):
    source = tmp_path / f"sample{sample.suffix}"
    source.write_text(sample.code, "utf-8")
    if sample.suffix == ".py":
        printed = installation.run("env", "MPLBACKEND=agg", sys.executable, source, cwd=tmp_path)
    elif sample.suffix == ".sh":
        (tmp_path / "examples").symlink_to(CHECKOUT / "examples")
        path = installation.environment["PATH"] + os.pathsep + sysconfig.get_path("scripts")
        printed = installation.run("env", f"PATH={path}", "sh", "-e", source, cwd=tmp_path)
    else:
        printed = installation.compile_and_run(source, cwd=tmp_path)
    if sample.output is not None:
        loosely = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        assert doctest.OutputChecker().check_output(sample.output, printed, loosely), printed


def test_the_pages_have_samples_of_each_kind():
    assert {sample.suffix for sample in SAMPLES} == set(SUFFIXES.values())


def test_marks():
    page = """
```python
a = 1
```
```python fragment
f(...)
```
1. In a list:
   ```python continued
   print(a)
   ```
```text output
1
```
"""
    assert read_samples("page", page) == [Sample("page:2", ".py", "a = 1\nprint(a)\n", "1\n")]


@pytest.mark.parametrize("mark", ["py", "python skip", "python continued", "text output"])
def test_a_wrong_mark_does_not_hide_a_sample(mark):
    with pytest.raises(ValueError, match="page:1"):
        read_samples("page", f"```{mark}\n1\n```\n")
