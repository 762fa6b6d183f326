"""Least squares: the routes of `lstsq`.

| File | Job |
| --- | --- |
| `normal_equations` | The system, the state of one right-hand side, and the test of success |
| `cgls` | The iteration |
| `least_norm` | The trial of rank, the removal of a null part, and Craig's method |
| `pseudo_inverses`, `dense` | The direct methods |
| `work_budget` | When the iterations give way to a direct method |
| `routes` | All of these as routes |
"""
