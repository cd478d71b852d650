"""The wheel in dist/, as someone without a compiler or a BLAS gets it. Run by make test-wheel."""

import csv
import io
import json
import re
import shutil
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement

pytestmark = pytest.mark.wheel

CHECKOUT = Path(__file__).resolve().parents[1]
# All that a process may take from the system for trdf: glibc, and GCC's support for C.
SYSTEM_LIBRARY = re.compile(r"(ld-linux.*|lib(c|m|mvec|dl|rt|pthread|gcc_s))\.so")
NUMERICAL_LIBRARY = re.compile(r"blas|lapack|gfortran|quadmath")

SOLVE = """
import json, numpy, trdf

own = trdf.minimize(
    lambda x: (x[0] - 3) ** 2 + (x[1] - 4) ** 2,
    [0, 0],
    constraints=trdf.NonlinearConstraint(lambda x: x @ x, ub=1, jac=lambda x: 2 * x),
)
p = trdf.problems.hs(71)
compiled = trdf.minimize(p.fun, p.x0, bounds=p.bounds, constraints=p.constraints)
print(json.dumps([numpy.__version__, trdf.__file__, own.x.tolist(), compiled.fun]))
"""
BLACKBOX = """
import sys

a, b = map(float, open(sys.argv[1]).read().split())
print((a - 3) ** 2 + (b - 4) ** 2, a * a + b * b - 1)
"""
PARAMETERS = """
DIMENSION 2
BB_EXE "$python bb.py"
BB_OUTPUT_TYPE OBJ PB
X0 * 0
SOLUTION_FILE solution.txt
"""
FRONT_ENDS = """
import pickle, trdf

optimizer = trdf.Optimizer([0])
while not optimizer.done:
    optimizer.tell(optimizer.ask(), (optimizer.ask()[:, 0] - 3) ** 2)
    optimizer = pickle.loads(pickle.dumps(optimizer))
print(optimizer.result.x[0])
try:
    import trdf.openmdao
except ImportError as error:
    print(error)
"""
DRIVER = """
import sys

sys.path.insert(0, sys.argv[1])
import openmdao.api as om, trdf

problem = om.Problem(driver=trdf.openmdao.TRDFDriver(), reports=False)
problem.model.add_subsystem("parabola", om.ExecComp("f = (x - 3) ** 2"), promotes=["*"])
problem.model.add_design_var("x")
problem.model.add_objective("f")
problem.setup()
assert problem.run_driver().success
print(problem["x"][0])
"""


@pytest.fixture(scope="module")
def wheel():
    (path,) = (CHECKOUT / "dist").glob("*.whl")
    return path


@pytest.fixture(scope="module")
def contents(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return {name: archive.read(name) for name in archive.namelist() if name[-1] != "/"}


@pytest.fixture(scope="module")
def oldest_numpy(contents):
    """The lower limit in the metadata, for this Python."""
    (metadata,) = (text.decode() for name, text in contents.items() if name.endswith("/METADATA"))
    listed = map(Requirement, re.findall("^Requires-Dist: (.*)", metadata, re.MULTILINE))
    (needed,) = (each for each in listed if not each.marker or each.marker.evaluate({"extra": ""}))
    (limit,) = needed.specifier
    assert (needed.name, limit.operator) == ("numpy", ">=")
    return limit.version


@pytest.fixture(scope="module", params=["oldest NumPy", "newest NumPy"])
def environment(request, wheel, oldest_numpy, tmp_path_factory):
    """A new virtual environment with the wheel, and the requirement that its NumPy meets."""
    home = tmp_path_factory.mktemp("venv").resolve()
    assert not home.is_relative_to(CHECKOUT)
    venv.create(home, with_pip=True, symlinks=True)
    numpy = f"numpy{'==' if request.param == 'oldest NumPy' else '>'}{oldest_numpy}"
    install = [home / "bin/python", "-I", "-m", "pip", "install", "--only-binary", ":all:"]
    subprocess.run([*install, wheel, numpy], check=True)
    return home, Requirement(numpy)


def run(home, *command):
    """A program's output, and the libraries that the dynamic loader initialised for it."""
    path = str(home / "bin")
    assert not any(shutil.which(name, path=path) for name in ("cc", "gcc", "gfortran"))
    variables = {"PATH": path, "LD_DEBUG": "libs"}
    done = subprocess.run(command, cwd=home, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    loaded = re.findall("calling init: (.*)", done.stderr)
    return done.stdout, {Path(name).resolve() for name in loaded}


def assert_only_bundled_numerics(home, libraries):
    numerical = {path for path in libraries if NUMERICAL_LIBRARY.search(path.name)}
    assert all(path.is_relative_to(home) for path in numerical), numerical
    bundled = " ".join(path.name for path in numerical if path.parent.name == "trdf.libs")
    assert "blas" in bundled
    assert "gfortran" in bundled


def test_minimize(environment):
    home, numpy = environment
    printed, libraries = run(home, "python", "-c", SOLVE)
    numpy_version, location, x, fun = json.loads(printed)
    assert numpy_version in numpy.specifier
    assert Path(location).is_relative_to(home)
    assert x == pytest.approx([0.6, 0.8], abs=1e-3)
    assert fun == pytest.approx(17.0140173)
    assert_only_bundled_numerics(home, libraries)


def test_trdf_bench(environment):
    home, _ = environment
    printed, libraries = run(home, "trdf-bench", "--csv", "-", "71", "sphere")
    assert [row["solved"] for row in csv.DictReader(printed.splitlines())] == ["1", "1"]
    assert_only_bundled_numerics(home, libraries)


def test_the_command_line_and_program(environment):
    home, _ = environment
    (home / "bb.py").write_text(BLACKBOX)
    (home / "param.txt").write_text(PARAMETERS)
    run(home, "trdf", "run", "param.txt", "--workers", "2")
    solution = (home / "solution.txt").read_text().split()
    assert list(map(float, solution[:2])) == pytest.approx([0.6, 0.8], abs=1e-3)
    assert f"value: {solution[2]}," in run(home, "trdf", "show", "param.txt.jsonl")[0]


def test_ask_and_tell_and_the_driver_without_its_extra(environment):
    home, _ = environment
    x, complaint = run(home, "python", "-c", FRONT_ENDS)[0].splitlines()
    assert float(x) == pytest.approx(3, abs=1e-3)
    assert "pip install 'openmdao" in complaint


def test_the_driver_with_its_extra(wheel, tmp_path):
    """Into a folder, since the environments are to have nothing but NumPy."""
    install = [sys.executable, "-m", "pip", "install", "--no-compile", "--target", tmp_path]
    subprocess.run([*install, f"{wheel}[openmdao]"], check=True)
    command = [sys.executable, "-I", "-S", "-c", DRIVER, tmp_path]
    assert float(subprocess.check_output(command, cwd=tmp_path)) == pytest.approx(3, abs=1e-3)


def binaries(contents):
    from elftools.elf.elffile import ELFFile  # auditwheel brings it

    found = {
        Path(name).name: ELFFile(io.BytesIO(data))
        for name, data in contents.items()
        if data.startswith(b"\x7fELF")
    }
    assert {"_core", "_test_problems", "trdf-bench"} < {name.split(".")[0] for name in found}
    return found


def test_no_binary_needs_an_executable_stack(contents):
    for name, binary in binaries(contents).items():
        # Without this segment, too, the loader makes the stack executable.
        flags = [segment["p_flags"] for segment in binary.iter_segments("PT_GNU_STACK")]
        assert [flag & 1 for flag in flags] == [0], name


def test_binaries_need_only_each_other_and_the_c_library(contents):
    found = binaries(contents)
    for name, binary in found.items():
        for tag in binary.get_section_by_name(".dynamic").iter_tags("DT_NEEDED"):
            assert tag.needed in found or SYSTEM_LIBRARY.match(tag.needed), name


def test_every_bundled_library_has_its_notice(contents):
    marker = ".dist-info/licenses/bundled/"
    notices = {name.split(marker)[1]: data for name, data in contents.items() if marker in name}
    index = dict(re.findall(r"^(.*)\n  notice: (.*)$", notices["README.txt"].decode(), re.M))
    libraries = {Path(name).name for name in contents if name.startswith("trdf.libs/")}
    assert libraries
    assert libraries < index.keys()
    assert all(b"Copyright" in notices[name] for name in index.values())
    (runtime,) = (name for name in libraries if "gfortran" in name)
    assert b"GCC RUNTIME LIBRARY EXCEPTION" in notices[index[runtime]]
    assert b"GNU GENERAL PUBLIC LICENSE" in notices["common-licenses/GPL-3"]


def test_holds_the_types_and_nothing_for_a_compiler(contents):
    assert "trdf/py.typed" in contents
    assert not [name for name in contents if name.endswith((".a", ".mod", ".pc", ".pyc"))]
