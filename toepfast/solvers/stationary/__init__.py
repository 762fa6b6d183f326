"""Stationary iterations: each splits A into parts that are easy to solve with, and sweeps through them.

| File | Job |
| --- | --- |
| `splitting` | The interface of a splitting, and the cycle that all share |
| `cscs` | Circulant and skew-circulant splitting, in three forms |
| `cscs_bases`, `cscs_shift` | The bases in which its parts are solved with; its default shift |
| `two_step` | Gauss-Seidel, PSS and AHSS, which are the rivals in the papers |
| `tts` | Trigonometric transform splitting, for one level and for two |
"""
