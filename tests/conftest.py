"""Fixtures that several test files share."""

import os
import subprocess
import sysconfig
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[1]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=250, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


class Installation:
    """What `meson install` left under a prefix, and a user's way of building against it."""

    def __init__(self, prefix):
        self.prefix = prefix
        self.environment = os.environ | {
            name: os.pathsep.join(filter(None, [str(prefix / directory), os.environ.get(name)]))
            for name, directory in [("PATH", "bin"), ("PKG_CONFIG_PATH", "lib/pkgconfig")]
        }

    def run(self, *command, cwd):
        return run(*command, cwd=cwd, env=self.environment)

    def compile(self, source, *flags, cwd):
        """Returns what the compiler printed, and leaves a.out in `cwd`."""
        trdf = self.run("pkg-config", "--cflags", "--libs", "trdf", cwd=cwd).split()
        compiler = os.environ.get("FC", "gfortran")
        # A Fortran 77 routine must take every argument, whether or not it needs it.
        strict = ["-Wall", "-Wno-unused-dummy-argument", "-Werror", "-fcheck=bounds"]
        return self.run(compiler, *strict, *flags, source, *trdf, cwd=cwd)

    def compile_and_run(self, source, *, cwd):
        self.compile(source, cwd=cwd)
        return self.run("./a.out", cwd=cwd)


@pytest.fixture(scope="session")
def installation(tmp_path_factory):
    """The library as Meson alone installs it. Unoptimised, for a quicker build."""
    build, prefix = tmp_path_factory.mktemp("build"), tmp_path_factory.mktemp("prefix")
    tools = os.environ | {"PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]}
    options = [f"--prefix={prefix}", "--libdir=lib", "--buildtype=plain"]
    run("meson", "setup", build, CHECKOUT, *options, env=tools)
    run("meson", "install", "-C", build, env=tools)
    return Installation(prefix)
