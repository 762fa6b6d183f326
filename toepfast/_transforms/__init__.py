"""Cosine, sine and Fourier transforms of any length, written as programs for one compiled interpreter.

A transform is a short list of steps, such as "deinterleave", "multiply by twiddle factors" or "run the FFT
engine". Python chooses the steps and computes their tables once, and a single compiled call runs them. A
step is compiled once for all lengths. Each algorithm's file holds its steps (the `@operation` kernels) beside
the ``write_...`` function that appends them to a program.

The machine:

- `instructions`: how an operation is declared, and how a step is checked, encoded and decoded.
- `interpreter`: the compiled loop over the steps, in the single or the batched layout.
- `lanes`: the copies between an array and the batched layout.
- `program`: `ProgramWriter`, which collects steps and tables, and `Program`, which runs them.
- `moves`: the steps that all algorithms share: permutations and entrywise products.

Fourier transforms:

- `dft`: the complex DFT in natural order, as a four-step FFT on the split-radix engine.
- `bluestein`: Bluestein's algorithm, for lengths that the engine cannot factor and for types V to VIII.
- `stockham_radix2`: the textbook radix-2 FFT, a baseline for operation counts.
- `real_dft`: the DFT of real data, from a complex one of half the length.

Cosine and sine transforms:

- `definitions`: all sixteen as one formula.
- `defining_sum`: that formula evaluated directly, for short lengths.
- `split_radix`: the textbook DCT-I, DCT-II, DST-I and DST-II, as a recursion.
- `split_radix_passes`: its long levels, as loops.
- `split_radix_tree`: the order in which those run.
- `dct2_makhoul`: DCT-II, DCT-III, DST-II and DST-III of even length, by Makhoul's algorithm.
- `dct4`: DCT-IV and DST-IV of even length.
- `odd_lengths`: types II to IV of odd length.
- `dct1`: DCT-I and DST-I.
- `select`: which of these algorithms a transform gets.
- `layout`: transforms along the axes of an array, and which layout each gets.

Circulants and skew-circulants:

- `fourier_basis`: their eigenvectors, as programs.
- `eigenvalues`: from a first column to the eigenvalues, and back.
- `shifted_diagonal`: products and solves with theta I + D, for D diagonal.
- `real_schur_u`: their real Schur vectors U.
- `real_schur_omega_sigma`: their real Schur forms Omega and Sigma.
"""
