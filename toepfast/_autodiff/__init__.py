"""All that `toepfast.jax` and `toepfast.torch` share. It imports neither framework.

The four public functions are made of a few *operations*. An operation computes in NumPy, on the *host*, and
gives its derivatives in terms of further operations. So a framework needs only one rule for all of them.

Every argument and result of an operation is a batch of vectors. The vectors lie along the last axis. All
arguments have as many axes, and the leading ones broadcast. A Toeplitz matrix of m x n is the vector d of its
m + n - 1 diagonals, with T[j, k] = d[j - k + n - 1].

| File | Job |
| --- | --- |
| `operation` | What an operation and a framework offer; the grouping of a batch by its matrices |
| `single_precision` | The one warning about float32 |
| `algebra` | The operations for products, solves and determinants |
| `density` | The operations for the Gaussian log-density |
| `functions` | The users' arguments: their checks, and their shapes as operations take them |
"""
