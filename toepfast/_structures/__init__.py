"""The matrices as the solvers see them: each public operator that can be solved holds one `Structure`.

| File | Job |
| --- | --- |
| `base` | The interface: all that a solver may ask of a matrix, and of one with constant block diagonals |
| `toeplitz` | Toeplitz matrices |
| `circulant` | Circulants and skew-circulants, which are Toeplitz too |
| `hankel` | Hankel matrices, which are solved as Toeplitz ones |
| `block` | Block Toeplitz matrices |
| `multilevel` | Convolutions of images and volumes |
| `accurate` | A product with more digits, for any of them |

A structure checks no input and is never shown to users, so its members can change between releases.
"""
