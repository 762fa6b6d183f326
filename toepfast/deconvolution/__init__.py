"""`deconvolve`: minimise |b - A x|^2 + weight x' P x, for the blur A and the penalty P.

| File | Job |
| --- | --- |
| `penalty` | P: its product, its stencil and its eigenvalues |
| `blur` | A, for each kind of edge and for data with gaps |
| `weight` | The choice of the weight, from the spectrum of the data |
| `closed_form` | The solution in the DCT-II, for reflecting edges and an even kernel |
| `margins` | The preconditioner, which knows that the margin around the frame is unobserved |
| `iteration` | The solution by CGLS |
| `restore` | `deconvolve` itself: its arguments, its channels and its result |
"""
