"""Schur's algorithm, superfast: for definite Toeplitz matrices, and generalized to all others and to blocks.

| File | Job |
| --- | --- |
| `scalar_tree` | The steps for a definite Toeplitz matrix, in a tree |
| `double_double` | The first of those steps, in higher precision |
| `reflections` | All reflection coefficients and pivots, as accurate as Cholesky's |
| `steps` | The generalized steps one by one, for any rule |
| `whittle`, `normal_equations_rule` | The rule for blocks, and the rule for A* A + damp^2 I |
| `generalized_tree` | The generalized steps in a tree |
| `gohberg_heinig` | From what those steps leave to the product with an inverse |
| `ladder` | Inner iterations, for where a formula is too rough |
| `toeplitz`, `blocks` | The routes for a Toeplitz matrix, and for blocks and grids |
"""
