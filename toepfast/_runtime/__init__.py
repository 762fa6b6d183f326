"""What compiled kernels need in order to run: Numba's options and cache, threads, memory and flop counts.

cpu.py           WIDTH, the number of doubles in a vector register; the precisions; the checked mode.
sources.py       The package's files, and which of them a module depends on.
cache_key.py     A hash of all that a kernel's machine code depends on.
disk_cache.py    The files of machine code, made safe against damage and other processes.
lowering.py      A short compiler pipeline, for kernels that emit their own instructions.
compiling.py     Numba's options, for `emitted` functions and for the `parallel` loop.
flop_counts.py   The tally that counted kernels add to, and `count_flops`.
addresses.py     The address of an array, and calls from one kernel to another by address.
threads.py       `run_jobs`, which runs a kernel on several threads, and `set_workers`.
memory.py        Aligned arrays, and each thread's scratch array.
table_cache.py   The cache of plans and tables that all threads share, and `clear_caches`.
dask_tasks.py    Solves on Dask arrays, as one task for each block.
"""
