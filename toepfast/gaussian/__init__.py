"""Stationary Gaussian series.

T is the Toeplitz covariance of all n entries, and P the inverse of its observed part, with zeros in the rows
and columns of the gaps.

| File | Job |
| --- | --- |
| `precision` | What the distribution asks of P, sums along diagonals, and refined solves |
| `forecast` | The variances of forecasts, and their predictors |
| `complete` | P without gaps |
| `inverse_entries` | The entries of T^-1 among the gaps, and their derivatives |
| `dense` | P by dense Cholesky of the observed part |
| `gaps` | P from T^-1 and its entries among the gaps |
| `choice` | The routes to those three |
| `normal` | `StationaryNormal`: arguments, scaling and shapes |

Pickles name `normal`, so it may not be renamed.
"""
