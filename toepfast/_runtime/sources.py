"""The package's own files, and a digest of those that one module depends on.

A kernel compiles in code and constants from many files, but only from its own module and from those that this
imports, directly or not. So an edit renews the machine code of those modules alone.

Files are read when a kernel first needs them. One that has changed since the package was imported may not be
what Python is running, so nothing that depends on it has a digest.
"""

import hashlib
import os
import re
import sys
import zipfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

#: The folder of the package. It may lie inside a zip file.
PACKAGE = Path(__file__).absolute().parents[1]

# "from toepfast.a import b, c" names toepfast.a, and perhaps the modules toepfast.a.b and toepfast.a.c. The
# package imports itself in no other form, which a test checks.
_IMPORT = re.compile(r"\n *from (toepfast[\w.]*) import (\([^)]*|[^#\n]*)")


class _File(NamedTuple):
    """A module, as it was when the package was imported."""

    path: str
    #: The size and the time of the file, or of the archive that holds it.
    stamp: tuple[int, int]
    #: Its name in that archive.
    member: str = ""


def _stamp(status: os.stat_result) -> tuple[int, int]:
    return status.st_size, status.st_mtime_ns


def _is_module(name: str) -> bool:
    """Whether Python can import this file: a source, or bytecode that stands in the place of one."""
    stem, _, suffix = name.rpartition("/")[2].partition(".")
    return stem.isidentifier() and suffix in ("py", "pyc")


def _files_in_folder(folder: str | Path, prefix: str) -> dict[str, _File]:
    files = {}
    for entry in os.scandir(folder):
        if _is_module(entry.name):
            files[prefix + entry.name] = _File(entry.path, _stamp(entry.stat()))
        elif entry.name != "__pycache__" and entry.is_dir():
            files |= _files_in_folder(entry.path, f"{prefix}{entry.name}/")
    return files


def _files_in_zip(archive: Path) -> dict[str, _File]:
    prefix, stamp = f"{PACKAGE.relative_to(archive).as_posix()}/", _stamp(archive.stat())
    with zipfile.ZipFile(archive) as files:
        names = [name for name in files.namelist() if name.startswith(prefix) and _is_module(name)]
    return {f"toepfast/{name.removeprefix(prefix)}": _File(str(archive), stamp, name) for name in names}


def _find_files() -> dict[str, _File]:
    """By paths such as "toepfast/cli.py"."""
    if archive := getattr(__spec__.loader, "archive", None):
        return _files_in_zip(Path(archive).absolute())
    try:
        return _files_in_folder(PACKAGE, "toepfast/")
    except OSError:
        return {}


_FILES = _find_files()


def _contents(file: _File) -> bytes | None:
    """None if the file has changed."""
    try:
        if file.member:
            with zipfile.ZipFile(file.path) as archive:
                contents = archive.read(file.member)
        else:
            with open(file.path, "rb") as stream:
                contents = stream.read()
        return contents if _stamp(os.stat(file.path)) == file.stamp else None
    except (OSError, KeyError, zipfile.BadZipFile):
        return None


def _source_of(module: str) -> str | None:
    path = module.replace(".", "/")
    return next((name for name in (f"{path}/__init__.py", f"{path}.py") if name in _FILES), None)


@cache
def _read(path: str) -> tuple[bytes, frozenset[str]] | None:
    """A hash of a file, and the files that it imports. Bytecode is taken to import them all."""
    contents = _contents(_FILES[path])
    if contents is None:
        return None
    checksum = hashlib.sha256(path.encode() + b"\0" + contents).digest()
    if path.endswith(".pyc"):
        return checksum, frozenset(_FILES)
    imported: set[str] = set()
    for module, names in _IMPORT.findall("\n" + contents.decode()):
        source = _source_of(module)
        if source is None or source.endswith("__init__.py"):  # so the names may be those of modules
            found = {_source_of(f"{module}.{name}") or source for name in re.findall(r"\w+", names)}
        else:
            found = {source}
        imported.update(_FILES if None in found else filter(None, found))
    return checksum, frozenset(imported)


def files_behind(module: str) -> dict[str, bytes] | None:
    """The hash of each file that a module depends on, by its path; None if one has changed."""
    source = _source_of(module)
    hashes, pending = {}, {source} if source else set(_FILES)
    while pending:
        path = pending.pop()
        if (found := _read(path)) is None:
            return None
        hashes[path], imported = found
        pending |= imported.difference(hashes)
    return hashes


@cache
def digest_of(module: str) -> str | None:
    """A hash of all the files that a module depends on; None if they have changed or cannot be found."""
    if not _FILES and getattr(sys, "frozen", False):  # they are packed into the executable
        return f"{sys.executable} {_stamp(os.stat(sys.executable))}"
    hashes = files_behind(module)
    return hashlib.sha256(b"".join(sorted(hashes.values()))).hexdigest() if hashes else None
