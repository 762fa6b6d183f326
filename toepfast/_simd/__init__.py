"""A small language for SIMD kernels, and its compiler. It knows no mathematics.

A kernel is *staged*: its Python function runs once, at compile time, on stand-ins for the arguments, and
each operation on a stand-in emits an LLVM instruction. So Python's own loops, tests and recursion unroll,
and a textbook recursion compiles to straight-line code in vector registers::

    @kernel
    def xpay(x: Array, factor: Real, y: Array) -> None:
        for i in spans(x.size):  # a run-time loop over vectors, then one over the entries left
            y[i] = x[i] + y[i] * factor

Whatever depends on the data has a spelling of its own. The Python spelling raises at compile time.

    Python                      in a kernel
    --------------------------  ---------------------------------------------
    if k < n: ...               with when(k < n): ...
    k == n, k != n              k.equals(n), ~k.equals(n)
    p and q, p or q, not p      p & q, p | q, ~p
    a if x > 0 else b           select(x > 0, a, b), or `either` for arrays
    min(k, n)                   k.at_most(n)
    for k in range(n): ...      for k in loop(0, n): ...
    total += x[k], in a loop    total.value += x[k], for a `Variable`; or a `Sum`
    while k < n: ...            for _ in repeat_while(lambda: k.value < n): ..., for a `Cell`
    break, early return         nothing: put the rest of the work under `when`

In reading order:

stand_ins.py     What every stand-in refuses to do, and the messages that say why.
control.py       The emitter, run-time integers and conditions, and loops and branches.
values.py        Real and complex numbers in SIMD lanes: counted arithmetic, and shuffles.
wide.py          Double-double numbers, of about 32 digits.
arrays.py        Loads and stores: arrays, spans of entries, zero padding, and one task's part of a loop.
accumulators.py  Variables, sums and maxima that are carried through a loop.
in_place.py      Loads and stores in an order that spares the registers.
views.py         Sequences in the single and the batched layout, forwards or reversed.
calls.py         Calls of other kernels, and memory that is known by its address.
team.py          Threads that walk through one kernel together, and share some of its loops.
staging.py       The decorators that turn a staged function into compiled code.
bounds.py        Bounds checks for the checked mode.
"""
