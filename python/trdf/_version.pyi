"""Written by the build, from the version in meson.build."""

VERSION: str
