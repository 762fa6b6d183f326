"""The key of a kernel's machine code: a hash of everything that the code depends on.

Numba watches only the file that defines a function, but a kernel compiles in code and constants from many
files, and its row of the tally. So the key has a digest of all the modules of the package. It has no file
times and no paths, since pip and the layers of a container image change both.
"""

import hashlib
import os
import sys
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba import config

from toepfast._runtime.cpu import CHECKED, WIDTH

#: The folder of the package. It may lie inside a zip file.
PACKAGE = Path(__file__).absolute().parents[1]

# The settings of Numba that change the code, besides those that describe the CPU.
_SETTINGS = (
    # The optimizer.
    "OPT",
    "LOOP_VECTORIZE",
    "SLP_VECTORIZE",
    "USING_SVML",
    "LLVM_REFPRUNE_PASS",
    "LLVM_REFPRUNE_FLAGS",
    # Types and parallel loops.
    "USE_LEGACY_TYPE_SYSTEM",
    "PARFOR_MAX_TUPLE_SIZE",
    # Checks, and what they print.
    "BOUNDSCHECK",
    "FULL_TRACEBACKS",
    # Aids to debuggers and profilers.
    "DEBUGINFO_DEFAULT",
    "ENABLE_PROFILING",
    "EXTEND_VARIABLE_LIFETIMES",
    # Tracing that is compiled in.
    "DEBUG_JIT",
    "DEBUG_NRT",
    "DEBUG_NRT_STACK_LIMIT",
    "DEBUG_ARRAY_OPT_RUNTIME",
)


def _is_module(name: str) -> bool:
    """Whether Python can import this file: a source, or bytecode that stands in the place of one."""
    stem, _, suffix = name.rpartition("/")[2].partition(".")
    return stem.isidentifier() and suffix in ("py", "pyc")


def _modules_in_folder() -> dict[str, bytes]:
    modules = {}
    for folder, subfolders, names in os.walk(PACKAGE, followlinks=True):
        subfolders[:] = [name for name in subfolders if name != "__pycache__"]
        inside = Path(folder).relative_to(PACKAGE)
        for name in filter(_is_module, names):
            modules[(inside / name).as_posix()] = Path(folder, name).read_bytes()
    return modules


def _modules_in_zip(archive: Path) -> dict[str, bytes]:
    prefix = f"{PACKAGE.relative_to(archive).as_posix()}/"
    with zipfile.ZipFile(archive) as files:
        names = [name for name in files.namelist() if name.startswith(prefix) and _is_module(name)]
        return {name.removeprefix(prefix): files.read(name) for name in names}


def _modules() -> dict[str, bytes]:
    """The contents of each module, by its path inside the package. Empty if they cannot be found."""
    archive = getattr(__spec__.loader, "archive", None)
    modules = _modules_in_zip(Path(archive).absolute()) if archive else _modules_in_folder()
    if not modules and getattr(sys, "frozen", False):  # they are packed into the executable
        status = os.stat(sys.executable)
        return {sys.executable: f"{status.st_size} {status.st_mtime_ns}".encode()}
    return modules


def _digest_of_sources() -> str | None:
    """A hash of every module of the package; None if they cannot be found."""
    modules = _modules()
    digest = hashlib.sha256()
    for name, contents in sorted(modules.items()):
        digest.update(f"{name} {len(contents)}\n".encode())
        digest.update(contents)
    return digest.hexdigest() if modules else None


def _settings() -> list[object]:
    return [getattr(config, name, None) for name in _SETTINGS]


_DIGEST = _digest_of_sources()

# What holds for all kernels of this process. Numba reads some settings only once, when LLVM is set up.
_AT_IMPORT = (
    _DIGEST,
    WIDTH,
    CHECKED,
    sys.implementation.cache_tag,
    getattr(sys, "abiflags", ""),
    numba.__version__,
    llvmlite.__version__,
    _settings(),
)


def has_key(function: Callable[..., Any]) -> bool:
    """Whether the digest covers all that a function depends on. It misses a closure's variables."""
    return _DIGEST is not None and function.__module__.startswith("toepfast.") and not function.__closure__


def key_of(function: Callable[..., Any], argument_types: tuple[Any, ...], codegen: Any) -> str:
    """The key, in hexadecimal digits, of `function` as Numba's `codegen` compiles it for these types."""
    code = function.__code__
    kernel = (function.__module__, function.__qualname__, code.co_firstlineno, code.co_code)
    cpu = codegen.magic_tuple()
    described = (_AT_IMPORT, _settings(), cpu, kernel, [kind.name for kind in argument_types])
    return hashlib.sha256(repr(described).encode()).hexdigest()
