"""The FFT engine: complex transforms, and the cyclic and negacyclic convolutions built on them.

A four-step FFT gives each of the W SIMD lanes a transform of its own. The rest is then a scalar algorithm
run at full vector width: radix passes, depth first, down to codelets ("leaves"). No output is sorted, because
a convolution can multiply by a spectrum that is stored in the same digit-reversed order.

Throughout this package a *vector* is a complex SIMD vector: W real parts, then W imaginary parts. A
*block* is a run of vectors in the work array that holds one transform in each lane.

The kernels:

- `split_radix`: the butterflies, written as the textbook recursion.
- `passes`: loops of butterflies over a block, and the codelets.
- `four_step`: the first stage of the four-step FFT and its adjoint, which alone move data between lanes.
- `engine`: the compiled interpreter that runs a list of such steps.
- `linking`: the kernel of each kind of step, compiled when it is first needed.

The planning, in plain Python:

- `sizes`: which sizes the engine has, and which is cheapest.
- `roots`: accurate roots of unity.
- `schedule`: the list of steps for a size, and the order of its output.
- `plan`: the tables of twiddle factors, and the cached schedules.
"""
