"""Krylov methods for square systems. Those on the normal equations are in `least_squares`.

| File | Job |
| --- | --- |
| `budget` | Makes a route of a cycle, limits its steps, and checks that the matrix is not singular |
| `cg` | Conjugate gradients, for Hermitian definite matrices |
| `gmres` | Restarted GMRES, for any nonsingular matrix |
"""
