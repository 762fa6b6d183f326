"""A short compiler pipeline, for a function that writes its own LLVM instructions.

Numba's own pipeline reads bytecode, infers types, and optimises three times over. A staged kernel needs none
of that: its types are those of its arguments, and it is already vectorised and unrolled. So this pipeline
declares the function, lets it emit its body, and optimises once. The result is an ordinary overload of
Numba's dispatcher, which other compiled functions can call.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from llvmlite import binding, ir
from numba import config, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import compile_result
from numba.core.environment import Environment
from numba.core.funcdesc import PythonFunctionDescriptor

from toepfast._runtime.cpu import WIDTH


class Emission(NamedTuple):
    """What a function tells this pipeline, in its attribute `emission`."""

    #: Numba's type of the result.
    result: types.Type
    #: Given Numba's context, LLVM's builder, and the types and values of the arguments, it returns the
    #: result.
    emit: Callable[[Any, ir.IRBuilder, Sequence[types.Type], Sequence[ir.Value]], ir.Value]


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout

    def _optimize_final_module(self) -> None:
        options = binding.create_pipeline_tuning_options(speed_level=min(int(config.OPT), 2))
        options.loop_vectorization = options.slp_vectorization = False
        options.loop_unrolling = options.loop_interleaving = False
        passes = binding.create_pass_builder(self.codegen._tm, options)
        passes.getModulePassManager().run(self._final_module, passes)


# Tells apart the symbols of two functions with one name.
_serial_numbers = itertools.count()


class EmittingPipeline:
    """The `pipeline_class` of `njit`."""

    def __init__(
        self, typing: Any, target: Any, _library: Any, kinds: Any, _result: Any, flags: Any, _locals: Any
    ) -> None:
        self._typing = typing
        self._target = target
        self._kinds = tuple(kinds)
        self._flags = flags

    def _describe(self, function: Any) -> Any:
        code, number = function.__code__, next(_serial_numbers)
        return PythonFunctionDescriptor(
            native=True,
            modname=function.__module__,
            qualname=function.__name__,
            unique_name=f"{function.__name__}${number}",
            doc="",
            typemap=None,
            restype=function.emission.result,
            calltypes=None,
            args=code.co_varnames[: code.co_argcount],
            kws=(),
            argtypes=self._kinds,
            uid=number,
        )

    def compile_extra(self, function: Any) -> Any:
        """Numba's record of the compiled function."""
        result, emit = function.emission
        description = self._describe(function)
        environment = Environment.from_fndesc(description)
        context = self._target.subtarget(enable_nrt=False, environment=environment, fndesc=description)
        # To unpack an array, Numba looks for a function that does not exist. It would then load all that it
        # knows of Python and NumPy and look again, which takes as long as five small kernels.
        context.refresh = lambda: None
        library = _Library(context.codegen(), function.__name__)
        library.enable_object_caching()

        module = library.create_ir_module(description.unique_name)
        context.declare_env_global(module, context.get_env_name(description))
        code = context.declare_function(module, description)
        # Otherwise spilled vectors straddle cache lines in some processes, which can halve the speed of a
        # codelet.
        code.attributes.alignstack = 8 * WIDTH
        code.attributes.add("nounwind")  # llvmlite prints no alignment unless there is another attribute
        builder = ir.IRBuilder(code.append_basic_block("entry"))
        helper = context.call_conv.init_call_helper(builder)
        values = context.call_conv.decode_arguments(builder, self._kinds, code)
        # Stack variables go into the entry block, which must therefore not end in the middle of the body.
        body = code.append_basic_block("body")
        builder.branch(body)
        builder.position_at_end(body)
        value = emit(context, builder, self._kinds, values)
        context.call_conv.return_value(builder, context.get_return_value(builder, result, value))
        library.add_ir_module(module)

        if not self._flags.no_cpython_wrapper:
            context.create_cpython_wrapper(library, description, environment, helper, self._flags.release_gil)
        entry_point = context.get_executable(library, description, environment)
        self._target.insert_user_function(entry_point, description, [library])
        return compile_result(
            typing_context=self._typing,
            target_context=context,
            entry_point=entry_point,
            signature=result(*self._kinds),
            objectmode=False,
            lifted=(),
            fndesc=description,
            library=library,
            call_helper=helper,
            environment=environment,
            reload_init=[],
        )
