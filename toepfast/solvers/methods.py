"""Which methods each entry point offers by name. To offer a new one, add its record to a table here."""

from functools import partial
from typing import Any

from toepfast._structures.base import BlockwiseStructure, Structure
from toepfast.solvers import plans
from toepfast.solvers.framework.method import Method, MethodTable, Option, alone, needs_hermitian
from toepfast.solvers.least_squares.cgls import CGNR
from toepfast.solvers.stationary.cscs import CSCS, CSCS_DCT, CSCS_FFT
from toepfast.solvers.stationary.tts import MULTILEVEL_TTS, TTS
from toepfast.solvers.stationary.two_step import AHSS, PSS, SGS


def _named(name: str, structure: type[Any], **more: Any) -> Method[Any]:
    return Method(name=name, structure=structure, plan=partial(plans.named_plan, name), **more)


_PRECONDITIONER = (Option.PRECONDITIONER,)
_DIRECT = [_named(name, BlockwiseStructure) for name in ("levinson", "superfast", "pivoted")]

SOLVE_METHODS = MethodTable(
    Method(name="auto", structure=Structure, options=_PRECONDITIONER, plan=plans.solve_plan),
    _named("cg", Structure, options=_PRECONDITIONER, unmet_need=needs_hermitian),
    _named("gmres", Structure, options=_PRECONDITIONER),
    Method(name="cgnr", structure=Structure, options=_PRECONDITIONER, plan=alone(CGNR)),
    *(CSCS, CSCS_DCT, CSCS_FFT, TTS, MULTILEVEL_TTS, PSS, AHSS, SGS),
    *_DIRECT,
)

#: Each of these gives attempts that have an inverse.
FACTORIZE_METHODS = MethodTable(
    Method(name="auto", structure=BlockwiseStructure, plan=plans.factorize_plan), *_DIRECT
)

LSTSQ_METHODS = MethodTable(
    Method(name="auto", structure=Structure, options=_PRECONDITIONER, plan=plans.lstsq_plan),
    Method(name="cgnr", structure=Structure, options=_PRECONDITIONER, plan=plans.cgnr_plan),
)
