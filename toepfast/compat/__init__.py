"""Functions with the signatures of `scipy.linalg`. docs/scipy.md lists every deliberate difference.

- `batches`: checks and broadcasts the arguments that the two Toeplitz functions share.
- `products`: `matmul_toeplitz`.
- `solves`: `solve_toeplitz` and `solve_toeplitz_batch`; `driver` has their rules for a singular matrix.
- `circulant`: `solve_circulant`.
"""
