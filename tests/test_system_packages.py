"""The set-up script, on an imitation of a bare Debian machine."""

import shutil
import subprocess
import sys

import pytest
from support import TESTS


@pytest.fixture
def machine(tmp_path):
    def run(*arguments, **commands):
        (tmp_path / "env").symlink_to(shutil.which("env"))
        for name, body in commands.items():
            path = tmp_path / name.replace("_", "-")
            path.write_text(f"#!/bin/sh\n{body}\n")
            path.chmod(0o755)
        return subprocess.run(
            ["/bin/sh", TESTS.parent / "scripts/system-packages", *arguments],
            env={"PATH": str(tmp_path), "PYTHON": sys.executable},
            capture_output=True,
            text=True,
        )

    return run


def test_installs_only_what_is_missing(machine):
    done = machine(id="echo 0", cc="", apt_get='echo apt-get "$@"')
    assert done.returncode == 0
    assert done.stdout.endswith("recommends gfortran pkg-config libopenblas-dev\n")


def test_installs_further_programs_on_request(machine):
    present = {"cc": "", "gfortran": "", "pkg_config": "", "git": ""}
    done = machine("git", "valgrind", id="echo 0", apt_get='echo apt-get "$@"', **present)
    assert done.stdout.endswith("recommends valgrind\n")


def test_does_nothing_if_nothing_is_missing(machine):
    done = machine(cc="", gfortran="", pkg_config="", apt_get="echo called")
    assert (done.returncode, done.stdout) == (0, "")


@pytest.mark.parametrize(
    ("commands", "advice"),
    [
        ({"id": "echo 1000", "apt_get": ""}, "sudo apt-get install gcc libc6-dev gfortran"),
        ({"id": "echo 0", "apt_get": "exit 100"}, "sudo apt-get install gcc libc6-dev gfortran"),
        ({"dnf": ""}, "sudo dnf install gcc gcc-gfortran"),
    ],
)
def test_prints_the_command_that_it_cannot_run(machine, commands, advice):
    done = machine(**commands)
    assert done.returncode == 1
    assert advice in done.stderr
