"""Stationary Gaussian series and grids.

T is the Toeplitz covariance of all entries, and P the inverse of its observed part plus the noise, with zeros
in the rows and columns of the gaps.

| File | Job |
| --- | --- |
| `layout` | A grid as a series with gaps |
| `precision` | What the distribution asks of an exact P, sums along diagonals, and refined solves |
| `forecast` | The variances of forecasts, and their predictors |
| `complete` | P for a series without gaps |
| `inverse_entries` | The entries of its T^-1 among the gaps, and their derivatives |
| `dense` | P by dense Cholesky of the observed part |
| `gaps` | P for a series, from T^-1 and its entries among the gaps |
| `continuation` | Guesses at acov beyond its last lag |
| `standard_normals` | Normal numbers, across lanes |
| `embedding` | Samples by circulant embedding |
| `prior` | The field before anything is observed: the choice of a way to sample |
| `neighbours` | The order of the cells, and their nearest earlier ones |
| `sparse_factor` | The sparse inverse Cholesky factor that those give |
| `iteration` | P y at any size, by CG with that factor |
| `grid` | P for a grid, by the block recursion |
| `choice` | The routes to an exact P, and their reach |
| `field` | The field given the data: exact or iterated, and the means and variances |
| `regression` | Generalized least squares |
| `arguments` | The checks of the user's arguments |
| `normal` | `StationaryNormal` and its results: shapes and scaling |
| `derivatives` | The gradient of each field on its own, and second derivatives, for JAX and PyTorch |
| `short_batch` | For them too: the gradients of many short series, in one kernel call |

Pickles name `normal`, so it may not be renamed.
"""
