"""Direct methods. Each turns a square, scaled matrix into an `Inverse`, with which solutions are refined.

| File | For | Operations |
| --- | --- | --- |
| `circulant` | circulants and skew-circulants | n log n |
| `triangular` | triangular Toeplitz matrices, by substitution | n log^2 n |
| `banded` | bandwidth w, by LAPACK | n w^2 |
| `levinson` | matrices whose leading blocks are nonsingular | n^2 |
| `gko` | any nonsingular matrix, by elimination with pivoting | n^2 |
| `graded` | solutions that grow geometrically, without transforms | n^2 a solve |
| `dense` | any small matrix, by LAPACK | n^3 |

Levinson and GKO find two solutions, from which `gohberg_semencul` makes the inverse. `refinement` and
`multicolumn_refinement` solve with any inverse.
"""
