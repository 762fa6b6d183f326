"""Operations on whole vectors. They are kernels and not NumPy calls, so that their flops are counted.

blas1.py         Level-1 BLAS (scal, axpy, dot, nrm2), and fused forms of it for the iterative solvers.
scaling.py       Exact scaling by powers of two, against overflow and underflow.
matrices.py      Products and elimination with small dense matrices, for the block algorithms.
"""
