"""The Cholesky factor of a definite Toeplitz matrix, from the reflection coefficients of `schur.reflections`.

| File | Job |
| --- | --- |
| `lattice_tree`, `lattice` | The inverse of the factor |
| `singularity` | When a covariance counts as singular, and what to add to it |
| `factor` | The matrix with its factor and its determinant |
"""
