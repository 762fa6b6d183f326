"""Plain Python helpers that every other layer may use. Nothing here is compiled.

arrays.py     The two dtypes, the `Vector` alias, arrays that are kernel-ready or read-only, and rounding.
arguments.py  Conversion and checks of what users pass in.
lazy.py       Attributes that are computed on first use.
progress.py   Progress bars, for long solves and for the commands.
plotting.py   The commands' optional use of Matplotlib.
"""
