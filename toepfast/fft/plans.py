"""`plan`: a transform whose arguments are checked once, for inner loops."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from toepfast._core.arguments import as_integer
from toepfast._core.arrays import Vector
from toepfast._runtime.cpu import PRECISIONS
from toepfast._runtime.flop_counts import active_tally
from toepfast._transforms.layout import ArrayTransform, VectorTransform
from toepfast._transforms.program import Program
from toepfast._transforms.select import program_for
from toepfast.fft.arguments import check_kind, describe, read_array

_DTYPES = tuple(map(np.dtype, (np.float64, np.float32, np.complex128, np.complex64)))

_current_tally = active_tally.get


def _never(tally: None, address: int, x: object, y: object) -> int:
    """In place of `ShortProgram.run`, for a transform that has none."""
    return False


class Plan:
    """What `plan` returns: a transform, which is called as ``p(x, out=None)``.

    It is immutable, threads can share it, and it pickles.

    Attributes
    ----------
    n, type, kind, norm, dtype
        The arguments of `plan`.
    """

    __slots__ = (
        "_address",
        "_for_batch",
        "_for_vector",
        "_kept",
        "_run",
        "_transform",
        "dtype",
        "kind",
        "n",
        "norm",
        "type",
    )

    n: int
    type: int
    kind: str
    norm: str | None
    dtype: np.dtype
    _run: Callable[[None, int, object, object], int]
    _address: int

    def __init__(self, n: int, type: int, kind: str, norm: str | None, dtype: np.dtype) -> None:
        self._transform = describe(check_kind(kind) == "dst", False, type, n, norm, None)
        self._for_vector = VectorTransform(self._transform, dtype)
        #: What higher layers keep for as long as the plan lives.
        self._kept: dict[str, Any] = {}
        short = self._for_vector.short
        self._run, self._address = (_never, 0) if short is None else (short.run, short.address)
        #: The last shape that was transformed, with its transform.
        self._for_batch: tuple[tuple[int, ...], ArrayTransform] = (n,), self._for_vector.general
        for name, value in {"n": n, "type": int(type), "kind": kind, "norm": norm, "dtype": dtype}.items():
            object.__setattr__(self, name, value)

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"a plan is immutable, so {name} cannot be set; make another")
        object.__setattr__(self, name, value)

    def __call__(self, x: ArrayLike, out: Vector | None = None) -> Vector:
        """Transform x along its last axis, into `out` if that is given. Returns the result."""
        y = np.empty(self.n, self.dtype) if out is None else out
        if _current_tally() is None and self._run(None, self._address, x, y):
            return y
        return self._apply(x, out)

    def _check_out(self, out: object, shape: tuple[int, ...]) -> None:
        if not isinstance(out, np.ndarray) or np.ma.isMaskedArray(out):
            raise TypeError(f"out must be a NumPy array with no mask, not {type(out).__name__}")
        if out.dtype != self.dtype:
            raise TypeError(f"out must have the plan's dtype, {self.dtype}, not {out.dtype}")
        if out.shape != shape:
            raise ValueError(f"out must have the shape of x, {shape}, not {out.shape}")
        if not out.flags.writeable:
            raise ValueError("out is read-only")

    def _apply(self, x: ArrayLike, out: Vector | None) -> Vector:
        array, dtype = read_array(x)
        if dtype.kind == "c" and self.dtype.kind != "c":
            raise TypeError(f"x is complex, but the plan is for {self.dtype}; make one with a complex dtype")
        if array.shape[-1:] != (self.n,):
            raise ValueError(f"x must have shape (..., {self.n}), as planned, but has shape {array.shape}")
        shape, transform = self._for_batch
        if shape != array.shape:
            transform = ArrayTransform({array.ndim - 1: self._transform}, array.shape, self.dtype)
            self._for_batch = array.shape, transform
        if out is None:
            return transform.apply(array)
        self._check_out(out, array.shape)
        if (
            type(out) is np.ndarray
            and out.flags.carray
            and (out is array or not np.may_share_memory(array, out))
        ):
            transform.into(array, out)
        else:
            out[...] = transform.apply(array)
        return out

    def __reduce__(self) -> tuple[Any, ...]:
        return plan, (self.n, self.type, self.kind, self.norm, self.dtype.name)

    def __repr__(self) -> str:
        options = f"type={self.type}, kind={self.kind!r}, norm={self.norm!r}, dtype={self.dtype.name!r}"
        return f"plan({self.n}, {options})"


def program_for_compiled_code(p: Plan) -> Program:
    """The program for one real vector in the plan's precision, on one thread."""
    return program_for(p._transform, 1, False, PRECISIONS[np.finfo(p.dtype).dtype])


def plan(n: int, type: int = 2, kind: str = "dct", norm: str | None = None, dtype: DTypeLike = float) -> Plan:
    """Prepare a cosine or sine transform, to call it many times at the least overhead.

    ``p(x, out=None)`` is ``dct(x, type, norm=norm)``, or `dst`, in O(n log n) operations. x has the shape
    (..., n), and is converted to `dtype`. `out` must have that shape and dtype, and may be x.

    Parameters
    ----------
    n : int
        The length of the last axis.
    type : int
        From 1 to 8.
    kind : {"dct", "dst"}
    norm : {"backward", "ortho", "forward"}, optional
        As in `dct`.
    dtype : dtype
        That of the arithmetic and of the result: float64, float32, complex128 or complex64.

    Examples
    --------
    >>> import numpy as np
    >>> import toepfast as tf
    >>> p, y = tf.fft.plan(4, type=1, dtype=np.float32), np.empty(4, np.float32)
    >>> p([4, 3, 5, 10], out=y).round(4)
    array([30., -8.,  6., -2.], dtype=float32)
    """
    try:
        chosen = np.dtype(dtype)
    except TypeError:
        raise TypeError(f"dtype must be a NumPy dtype, not {dtype!r}") from None
    if chosen not in _DTYPES:
        raise TypeError(f"dtype must be one of {', '.join(map(str, _DTYPES))}, not {chosen}")
    return Plan(as_integer(n, "n"), type, kind, norm, _DTYPES[_DTYPES.index(chosen)])
