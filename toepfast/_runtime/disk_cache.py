"""The cache of machine code on disk, which takes the place of Numba's own.

Each compiled form of a kernel has a file of its own, named after its key (see `cache_key`), and there is no
index. The file holds

    SHA-256(key, code), code

- A file that is damaged, or that belongs to another key, fails that checksum and counts as missing. Nothing
  in it is unpickled or shown to LLVM, which would abort. The kernel is compiled and the file is replaced.
- A file is written under another name and then renamed, so processes can fill one cache at once.
- A full disk, or no folder to write to, only stops the saving.

The files are kept in NUMBA_CACHE_DIR, beside the package, or in the user's cache folder.
A process writes to the first of these that it can. It reads that one, and all that are read-only. So a cache
that root built into an image serves every user, and an empty NUMBA_CACHE_DIR still starts a developer cold.
"""

import hashlib
import pickle
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import config
from numba.core.caching import FunctionCache, NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.core.sigutils import normalize_signature
from numba.misc.appdirs import AppDirs

from toepfast._runtime.cache_key import key_of
from toepfast._runtime.sources import PACKAGE


def _candidates() -> Iterator[Path]:
    """The folders, in Numba's order. Installs can share one, since their keys keep their files apart."""
    if getattr(config, "CACHE_LOCATOR_CLASSES", ""):  # the user has told Numba how to choose
        with suppress(RuntimeError):  # which Numba raises if it finds no folder
            yield Path(FunctionCache(_candidates).cache_path)
    if config.CACHE_DIR:
        yield Path(config.CACHE_DIR, "toepfast").absolute()
    yield PACKAGE / "__pycache__"
    of_user = Path(AppDirs("numba", appauthor=False).user_cache_dir, "toepfast")
    if of_user.is_absolute():  # a user with no home is left with a literal "~"
        yield of_user


_FOLDERS = list(_candidates())


def _draft_in(folder: Path) -> Path:
    return folder / f"{uuid.uuid4().hex}.tmp"


def _takes_a_file(folder: Path, may_make: bool = True) -> bool:
    """Try it once. Permissions do not tell on Windows, and there `tempfile` would try 2^31 names."""
    try:
        if may_make:
            folder.mkdir(parents=True, exist_ok=True)
        draft = _draft_in(folder)
        draft.touch()
        draft.unlink()
    except OSError:
        return False
    return True


def folder_to_write() -> Path | None:
    """The first folder that this process can write to, made if need be."""
    return next(filter(_takes_a_file, _FOLDERS), None)


def folders_to_read() -> Iterator[Path]:
    """The folders up to the one that is written, and the read-only ones after it."""
    remaining = iter(_FOLDERS)
    for folder in remaining:
        yield folder
        if _takes_a_file(folder):
            break
    yield from (folder for folder in remaining if not _takes_a_file(folder, may_make=False))


# Hexadecimal digits of the key that go into a file name. The checksum covers the rest.
_NAME_DIGITS = 16

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _checksum(key: str, code: bytes) -> bytes:
    return hashlib.sha256(key.encode() + code).digest()


def _log(action: str, path: Path) -> None:
    """Report as Numba's own cache does under NUMBA_DEBUG_CACHE=1."""
    if config.DEBUG_CACHE:
        print(f"[cache] data {action} {str(path)!r}")


def _read(path: Path, key: str) -> bytes | None:
    """The code in a file; None unless the file is sound and has this key."""
    try:
        contents = path.read_bytes()
    except OSError:
        return None
    checksum, code = contents[:_CHECKSUM_BYTES], contents[_CHECKSUM_BYTES:]
    return code if checksum == _checksum(key, code) else None


def _write(path: Path, key: str, code: bytes) -> None:
    """Replace a file in one step, or leave nothing behind."""
    draft = _draft_in(path.parent)
    try:
        draft.write_bytes(_checksum(key, code) + code)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class _Cache(NullCache):  # type: ignore[misc]
    """The files of one function. Numba's dispatcher calls the two public methods around each compilation."""

    def __init__(self, function: Callable[..., Any], needs_numbas_runtime: bool) -> None:
        self._function = function
        self._needs_numbas_runtime = needs_numbas_runtime

    def _file_name(self, key: str) -> str:
        module = self._function.__module__.rpartition(".")[2]
        return f"{module}.{self._function.__name__}_{key[:_NAME_DIGITS]}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        if self._needs_numbas_runtime:  # this registers its symbols, and takes a fifth of a second
            context.refresh()
        argument_types, _ = normalize_signature(signature)
        key = key_of(self._function, argument_types, context.codegen())
        if key is None:
            return None
        for folder in folders_to_read():
            path = folder / self._file_name(key)
            code = _read(path, key)
            if code is not None:
                _log("loaded from", path)
                return CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        argument_types, _ = normalize_signature(signature)
        key = key_of(self._function, argument_types, compiled.codegen)
        if key is None or compiled.library.has_dynamic_globals:  # addresses hold in this process only
            return
        if (folder := folder_to_write()) is None:
            return
        path = folder / self._file_name(key)
        with suppress(OSError):  # the code runs all the same
            _write(path, key, dumps(compiled._reduce()))
            _log("saved to", path)


def enable_caching(dispatcher: Any) -> None:
    """Keep a kernel's machine code on disk. One that is defined outside the package is never cached."""
    dispatcher._cache = _Cache(dispatcher.py_func, dispatcher.targetoptions.get("_nrt", True))
