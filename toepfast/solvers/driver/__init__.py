"""From a user's arguments to a `Solution`, whatever the method.

| File | Job |
| --- | --- |
| `problem` | Checks the arguments, and flattens and restores the shape of the right-hand side |
| `conditioning` | Finds out whether a matrix is singular although a solve succeeded |
| `least_residual` | The best x for a singular matrix |
| `diagonal` | The diagonal of an inverse, by the cheapest route that is accurate |
| `fallback` | Scales each right-hand side, runs the attempts on it in turn, and assembles the result |
"""
