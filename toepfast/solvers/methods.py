"""Which methods each entry point offers by name. To offer a new one, add its record to a table here."""

from functools import partial

from toepfast._structures.base import Structure
from toepfast._structures.blockwise import BlockwiseStructure
from toepfast.solvers import plans
from toepfast.solvers.framework.method import Method, MethodTable, Option, alone, needs_hermitian
from toepfast.solvers.least_squares.cgls import CGNR
from toepfast.solvers.stationary.ahss import AHSS
from toepfast.solvers.stationary.cscs import CSCS, CSCS_DCT, CSCS_FFT
from toepfast.solvers.stationary.gauss_seidel import SGS
from toepfast.solvers.stationary.pss import PSS
from toepfast.solvers.stationary.tts import TTS
from toepfast.solvers.stationary.tts_two_level import TWO_LEVEL_TTS

_PRECONDITIONER = (Option.PRECONDITIONER,)

_DIRECT = [
    Method(name=name, structure=BlockwiseStructure, plan=partial(plans.direct_method_plan, name))
    for name in ("levinson", "superfast", "pivoted")
]

SOLVE_METHODS = MethodTable(
    Method(name="auto", structure=Structure, options=_PRECONDITIONER, plan=plans.solve_plan),
    Method(
        name="cg",
        structure=Structure,
        unmet_need=needs_hermitian,
        options=_PRECONDITIONER,
        plan=plans.cg_plan,
    ),
    Method(name="gmres", structure=Structure, options=_PRECONDITIONER, plan=plans.gmres_plan),
    Method(name="cgnr", structure=Structure, options=_PRECONDITIONER, plan=alone(CGNR)),
    *(CSCS, CSCS_DCT, CSCS_FFT, TTS, TWO_LEVEL_TTS, PSS, AHSS, SGS),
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
