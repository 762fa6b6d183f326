"""Schur's algorithm, superfast: for definite Toeplitz matrices, and generalized to all others and to blocks.

| File | Job |
| --- | --- |
| `scalar_tree`, `scalar_leaf` | The steps for a definite Toeplitz matrix, in a tree |
| `tree_plan` | The levels of a tree, and their transforms |
| `double_double` | The first of those steps, in higher precision |
| `reflections` | All reflection coefficients and pivots, as accurate as Cholesky's |
| `steps`, `rows` | The generalized steps one by one, for any rule; and the arithmetic of one |
| `whittle`, `normal_equations_rule` | The rule for blocks, and the rule for A* A + damp^2 I |
| `generalized_tree` | The generalized steps in a tree |
| `gohberg_heinig` | From what those steps leave to the product with an inverse |
| `ladder` | Inner iterations, for where a formula is too rough |
| `toeplitz`, `blocks` | The routes for a Toeplitz matrix, and for blocks and grids |
"""
