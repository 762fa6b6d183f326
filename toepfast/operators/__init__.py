"""Structured matrices as immutable SciPy linear operators.

| File | Job |
| --- | --- |
| `base` | What all operators share: checked products, transposes, pickling |
| `identity` | I, for a lazy A + s I |
| `solvable` | The operators that hold a `Structure`, which the solvers take; their sums and multiples |
| `toeplitz`, `circulant`, `hankel`, `block`, `multilevel`, `twolevel` | The public matrices |
| `convolution` | The matrix of a convolution, from its kernel |
| `schur` | Q, U, Omega and Sigma: the real Schur form of a circulant or skew-circulant |
| `cosine_form` | A Toeplitz product on the DCT-II and DST-II |
| `diagonalised` | Matrices that a cosine or sine transform makes diagonal |
| `splittings` | The trigonometric transform splitting, TTS |
| `foreign` | Any SciPy operator, as a product |

Pickles name these modules and their classes, so neither may be renamed.
"""
