"""What Meson installs, and the Fortran examples built against it."""

import math
import re
from importlib import metadata

import pytest
from support import TESTS

EXAMPLES = TESTS.parent / "examples/fortran"


def numbers(label, output):
    return [float(word) for word in re.search(f"^{label}:(.*)", output, re.MULTILINE)[1].split()]


def test_installs_only_what_users_need(installation):
    files = [path for path in installation.prefix.rglob("*") if path.is_file()]
    assert {str(path.relative_to(installation.prefix)) for path in files} == {
        "bin/trdf-bench",
        "include/trdf/trdf.mod",
        "lib/libtrdf.a",
        "lib/pkgconfig/trdf.pc",
    }


def test_pkg_config_knows_the_version(installation, tmp_path):
    version = installation.run("pkg-config", "--modversion", "trdf", cwd=tmp_path)
    assert version.strip() == metadata.version("trdf")


def test_modern_example(installation, tmp_path):
    output = installation.compile_and_run(EXAMPLES / "can.f90", cwd=tmp_path)
    radius = (330 / (4 * math.pi)) ** (1 / 3)
    assert numbers("x", output) == pytest.approx([radius, 4 * radius], rel=2e-3)


def test_fortran_77_example(installation, tmp_path):
    output = installation.compile_and_run(EXAMPLES / "hs73.f", cwd=tmp_path)
    assert numbers("x", output) == pytest.approx([0.6355216, 0, 0.3127019, 0.0517766], abs=1e-3)
    assert numbers("f", output) == pytest.approx([29.894378], abs=1e-3)


def test_a_program_needs_no_executable_stack(installation, tmp_path):
    installation.compile(EXAMPLES / "hs73.f", cwd=tmp_path)
    headers = installation.run("readelf", "--program-headers", "--wide", "a.out", cwd=tmp_path)
    assert re.search(r"GNU_STACK.* (RW.?) ", headers)[1].strip() == "RW"


def test_the_library_has_no_saved_state(installation, tmp_path):
    symbols = installation.run("nm", installation.prefix / "lib/libtrdf.a", cwd=tmp_path)
    writable = re.findall(r"^\w+ [bBCdD] (.*)", symbols, re.MULTILINE)
    assert writable
    # The compiler's own constant tables: of types, default values, arrays and case labels.
    constant = re.compile(r"__vtab_|__def_init_|^A\.\d|^jumptable\.")
    assert [name for name in writable if not constant.search(name)] == []
