"""From a user's arguments to a result, whatever the method.

| File | Job |
| --- | --- |
| `least_residual` | The best x for a singular matrix |
| `fallback` | Scales each right-hand side, runs the attempts on it in turn, and assembles the result |
| `problem` | Checks the arguments, and flattens and restores the shape of the right-hand side |
| `determinant`, `inverse_diagonal` | The routes of `slogdet` and of `inv_diagonal` |
"""
