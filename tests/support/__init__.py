"""What the tests and the benchmarks share. No test file imports another.

| File | Holds |
| --- | --- |
| `gallery` | Named matrices |
| `references` | Errors, random data, exact products, and `run_python` |
| `asserts` | Checks of a result, with pytest's detailed messages |
| `dense` | Preconditioners, splittings and least squares, by dense algebra |
| `dct_dst` | The sixteen cosine and sine transforms, by their defining sums |
| `scenes` | Real pictures, an ECG and a volume, blurred and cropped |
| `two_level` | Two-level Toeplitz matrices |
| `papers` | The shifts that the papers print |
| `inputs` | The forms in which a user may pass a vector |
"""
