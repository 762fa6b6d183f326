"""The key of a kernel's machine code: a hash of everything that the code depends on.

Numba watches only the file that defines a function. This key has the digest of `sources` instead. It has no
file times and no paths, since pip and the layers of a container image change both.
"""

import hashlib
import sys
from collections.abc import Callable
from typing import Any

import llvmlite
import numba
from numba import config

from toepfast._runtime.cpu import CHECKED, WIDTH
from toepfast._runtime.sources import digest_of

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


def _settings() -> list[object]:
    return [getattr(config, name, None) for name in _SETTINGS]


# What holds for all kernels of this process. Numba reads some settings only once, when LLVM is set up.
_AT_IMPORT = (
    WIDTH,
    CHECKED,
    sys.implementation.cache_tag,
    getattr(sys, "abiflags", ""),
    numba.__version__,
    llvmlite.__version__,
    _settings(),
)


def key_of(function: Callable[..., Any], argument_types: tuple[Any, ...], codegen: Any) -> str | None:
    """The key, in hexadecimal digits, of `function` as Numba's `codegen` compiles it for these types.

    None if no digest covers all that it depends on: outside the package, or for a closure's variables.
    """
    is_covered = function.__module__.startswith("toepfast.") and not function.__closure__
    if not is_covered or (digest := digest_of(function.__module__)) is None:
        return None
    code = function.__code__
    kernel = (function.__module__, function.__qualname__, code.co_firstlineno, digest)
    described = (
        _AT_IMPORT,
        _settings(),
        codegen.magic_tuple(),
        kernel,
        [kind.name for kind in argument_types],
    )
    return hashlib.sha256(repr(described).encode()).hexdigest()
