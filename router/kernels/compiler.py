"""A lean way through numba's compiler.

Numba optimises each function three times, makes machine code of it, and does all that again in every caller. Here a
step is only tidied, and waits for a kernel to take it in. Passes for features that kernels do not use are left out.
"""

from copy import copy
from functools import cache
from typing import Any

from llvmlite import binding as llvm
from numba.core import typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase
from numba.core.compiler_machinery import PassManager

from router.garbage import collecting_rarely
from router.progress import advance

_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.GenericRewrites,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)


class _Code(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _StepCode(_Code):
    def _optimize_functions(self, module: Any) -> None:
        super()._optimize_functions(module)
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, self._codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelCode(_Code):
    def _optimize_final_module(self) -> None:
        # What is private can lose the many arguments that it never reads, and goes once it is inlined.
        module = self._final_module
        for value in (*module.functions, *module.global_variables):
            is_a_steps_environment = value.linkage == llvm.Linkage.common and value.name not in self._kernel_globals
            if value.linkage == llvm.Linkage.linkonce_odr or is_a_steps_environment:
                value.linkage = llvm.Linkage.internal
        builder = self._codegen._pass_builder(opt=2, loop_vectorize=False, slp_vectorize=False)
        builder.getModulePassManager().run(module, builder)

    def finalize(self) -> None:
        self._kernel_globals = {value.name for value in self._final_module.global_variables}
        super().finalize()

    def _get_module_for_linking(self) -> Any:
        """No kernel calls another, so the cache needs only the names that Python looks up."""
        names = [function.name for function in self._final_module.functions if function.name.startswith("_ZN7cpython")]
        return llvm.parse_assembly("".join(f'define void @"{name}"() {{ unreachable }}' for name in names))


@cache
def _remembering(typing: Any) -> Any:
    """Numba would try all of its rules again for each use of an operator."""
    resolve = typing.resolve_function_type
    resolve_once = cache(lambda function, arguments: resolve(function, arguments, {}))

    def resolve_function_type(function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords:
            return resolve(function, arguments, keywords)
        return resolve_once(function, tuple(arguments))

    remembering = copy(typing)
    remembering.resolve_function_type = resolve_function_type
    return remembering


class Compiler(CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        state = self.state
        is_step = state.flags.no_cpython_wrapper
        state.library = (_StepCode if is_step else _KernelCode)(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        # Without reference counts, there is no need to link numba's runtime in.
        state.targetctx = state.targetctx.subtarget(post_lowering=lambda *_: None)
        state.typingctx = state.targetctx.typing_context = _remembering(state.typingctx)
        if is_step:
            # Callers find a step by its entry point, which must be a built-in method of its own but is never called.
            state.targetctx = state.targetctx.subtarget(get_executable=lambda *_: [].clear)
        passes = PassManager("lean")
        for compiler_pass in _PASSES:
            passes.add_pass(compiler_pass)
        passes.finalize()
        return [passes]

    def compile_extra(self, function: Any) -> Any:
        advance("compiling inner loops, which are then cached", is_search=False)
        with collecting_rarely():
            return super().compile_extra(function)
