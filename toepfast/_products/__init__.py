"""Matrix-vector products with Toeplitz, circulant, block and two-level matrices.

A product does the work that depends on the matrix once, and is then applied to many vectors. The public
operators check and convert their users' input, and leave the arithmetic to these classes.

- `base`: the `Product` interface, and the checks of a batch of vectors.
- `routines`: the form of a product that compiled code can apply.
- `short_call`: a routine called from Python at the least overhead.
- `convolution`: cyclic and negacyclic convolutions of a fast size, on the FFT engine.
- `defining_sum`: the Toeplitz product without a transform, for few columns.
- `banded`: the product with a narrow band, by its sum or by short transforms.
- `toeplitz`: the embedding of a Toeplitz matrix in a skew-circulant, and the choice among the three above.
- `wrapping`: from diagonals to the column of a circulant or skew-circulant, and back.
- `circulant`: circulants and skew-circulants of any order.
- `helical`: convolution along several axes as convolution along one.
- `routine_product`: a routine applied from Python, on threads.
- `block_spectra`: a small dense matrix at each frequency.
- `block`: block Toeplitz products, by their sum or by transform.
- `lagged_sums`: autocovariances and cross-covariances, by their sums or by transform.
- `spectra`: bounds on eigenvalues, and their inversion.
"""
