"""Numba's pipeline, without work that the kernels do not need. It shortens the first call.

Numba optimises each function and makes machine code of it, and does both again within every
caller. A function that Python never calls can skip its own turn. Numba has no option for that, so
the libraries here override private methods, and only in the releases that they are known to fit.
"""

from __future__ import annotations

from typing import Any

import numba
from numba import extending
from numba.core import codegen, compiler, compiler_machinery, ir, untyped_passes

_IS_KNOWN = (0, 61) <= numba.version_info.short <= (0, 68)


def _extreme(comparison: str) -> Any:
    """`min` or `max` of two numbers, in place. Numba compiles its own for each pair of types."""

    def typed(typing: Any, first: Any, second: Any) -> Any:
        kind = typing.unify_types(first, second)

        def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            compare = builder.fcmp_ordered
            if isinstance(kind, numba.types.Integer):
                compare = builder.icmp_signed if kind.signed else builder.icmp_unsigned
            return builder.select(compare(comparison, values[1], values[0]), values[1], values[0])

        return kind(kind, kind), generate

    return extending.intrinsic(typed)


_EXTREMES = {min: _extreme("<"), max: _extreme(">")}


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _ReplaceExtremes(compiler_machinery.FunctionPass):  # type: ignore[misc]
    _name = "gpu_twoc_replace_extremes"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                found = assignment.value
                if isinstance(found, ir.Global) and (found.value is min or found.value is max):
                    found.value = _EXTREMES[found.value]
        return True


class _Finished(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """Leave it to the passes over the whole module."""
        module.data_layout = self._codegen._data_layout


class _Unfinished(_Finished):
    def _optimize_final_module(self) -> None:
        """Leave it to the callers."""

    def _finalize_final_module(self) -> None:
        """Keep a copy for the callers, and give the engine only the variables."""
        self._finalized = True
        self._get_module_for_linking()
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()


class Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    """For `numba.njit(pipeline_class=...)`."""

    def define_pipelines(self) -> list[Any]:
        state = self.state
        if _IS_KNOWN:
            library = _Unfinished if state.flags.no_cpython_wrapper else _Finished
            state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        passes.add_pass_after(_ReplaceExtremes, untyped_passes.IRProcessing)
        passes.finalize()
        return [passes]
