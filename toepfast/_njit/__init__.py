"""toepfast inside users' own Numba functions. Importing this package registers it all with Numba.

A user's function may be cached on disk, and Numba then does not notice a new release of toepfast. So that
function holds no kernel and no address. It only converts its arguments, allocates the result, and passes a
*request* through a table that it finds by name. The library does the rest: in a compiled *entry* if it can,
and otherwise by *handing over* to the Python function, which also raises every error and warning.

| File | Job |
| --- | --- |
| `protocol` | The request and the table, which no release may change, and the code that submits a request |
| `entries` | The compiled entries |
| `failures` | How an error gets from Python through compiled code, or past a parallel loop |
| `hand_over` | The Python side: it links the entries, and serves what they leave |
| `vectors` | The checks and conversion of users' arrays |
| `objects` | Numba's types for operators, factorizations and plans, and their methods |
| `functions` | `solve_toeplitz`, `levinson_durbin` and `autocovariance` |

A user's cache also names things in `objects`, `functions`, `failures` and `vectors`, so those never move.
"""

from toepfast._njit import functions, hand_over, objects

__all__ = ["functions", "hand_over", "objects"]
