"""Add to a repaired wheel the licence notices of the libraries that it bundles.

The notices come from the Debian packages that the libraries were copied from. A library without a
notice fails the build.
"""

import argparse
import platform
import re
import subprocess
import sys
import tempfile
from importlib import metadata
from pathlib import Path

# auditwheel renames libx.so.1.2 to libx-0123abcd.so.1.2.
HASH = re.compile(r"-[0-9a-f]{8}(?=\.)")
# Debian's notices refer to the full texts of common licences by path.
COMMON_LICENCE = re.compile(r"/usr/share/common-licenses/[\w.+-]*\w")

PREFACE = """\
This wheel holds code from the projects below. Their notices are in this directory, and the
licences that those cite from /usr/share/common-licenses are in common-licenses. The source of a
library is the named source package of {system}: apt-get source NAME=VERSION.

"""


def output(*command: str | Path) -> str:
    try:
        return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"add_notices: {error}")


def unpack(wheel: Path, directory: Path) -> Path:
    output(sys.executable, "-m", "wheel", "unpack", "--dest", directory, wheel)
    (root,) = directory.iterdir()
    return root


def linked_libraries(root: Path) -> dict[str, Path]:
    """The system's libraries that the binaries under `root` load, by file name."""
    libraries = {}
    for file in root.rglob("*"):
        if file.is_file() and file.read_bytes().startswith(b"\x7fELF"):
            for name in re.findall(r"=> (/.*) \(0x", output("ldd", file)):
                library = Path(name).resolve()
                libraries[library.name] = library
    return libraries


def package_of(library: Path) -> tuple[str, str]:
    """The name of the package that installed a library, and its source as NAME=VERSION."""
    # Without /usr, since dpkg may know /usr/lib as /lib.
    owner = output("dpkg-query", "--search", "*" + str(library).removeprefix("/usr")).split(": ")[0]
    fields = "${Package} ${source:Package}=${source:Version}"
    name, source = output("dpkg-query", "--show", "--showformat", fields, owner).split()
    return name, source


def package_notices(package: str) -> dict[str, bytes]:
    notice = Path("/usr/share/doc", package, "copyright").read_bytes()
    notices = {f"{package}.txt": notice}
    for cited in map(Path, COMMON_LICENCE.findall(notice.decode())):
        notices[f"common-licenses/{cited.name}"] = cited.read_bytes()
    return notices


def numpy_notice() -> bytes:
    files = metadata.files("numpy") or []
    licences = [file for file in files if file.name == "LICENSE.txt" and "dist-info" in str(file)]
    return min(licences, key=lambda file: len(file.parts)).read_binary()


def collect(bundled: list[str], system: dict[str, Path]) -> dict[str, bytes]:
    """The notices and their index, by file name."""
    notices = {"numpy.txt": numpy_notice()}
    index = PREFACE.format(system=platform.freedesktop_os_release()["PRETTY_NAME"])
    index += "The f2py run-time, in the extension modules\n  notice: numpy.txt\n"
    for name in bundled:
        package, source = package_of(system[HASH.sub("", name)])
        notices |= package_notices(package)
        index += f"{name}\n  notice: {package}.txt\n  source: {source}\n"
    return notices | {"README.txt": index.encode()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("built", type=Path, help="the wheel as it was built")
    parser.add_argument("repaired", type=Path, help="the same wheel after auditwheel repair")
    parser.add_argument("destination", type=Path, help="the directory for the finished wheel")
    arguments = parser.parse_args()

    with tempfile.TemporaryDirectory() as scratch:
        system = linked_libraries(unpack(arguments.built, Path(scratch, "built")))
        root = unpack(arguments.repaired, Path(scratch, "repaired"))
        bundled = sorted(file.name for file in root.glob("*.libs/*"))
        (dist_info,) = root.glob("*.dist-info")
        for name, text in collect(bundled, system).items():
            path = dist_info / "licenses" / "bundled" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(text)
        arguments.destination.mkdir(parents=True, exist_ok=True)
        pack = ("wheel", "pack", "--dest-dir", arguments.destination, root)
        print(output(sys.executable, "-m", *pack), end="")


if __name__ == "__main__":
    main()
