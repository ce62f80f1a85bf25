"""Lets kernels call a plain function, which is optimised only as a part of them.

Numba's `register_jitable` optimises each helper and makes machine code for it, and does so again in
each helper that calls it. That was half of the time to compile, and none of the code was ever run.
"""

import functools
from collections.abc import Callable
from typing import Any

import numba
from numba import extending
from numba.core import codegen, compiler, registry
from numba.core.typing.templates import AbstractTemplate, infer_global


class _BareLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Only links. If Numba renames these steps, they merely run again."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def make_inlinable(function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Register a plain function with Numba, so that kernels can call it and inline it."""
    target = registry.cpu_target

    @functools.cache
    def compiled(arguments: tuple[Any, ...]) -> Any:
        flags = target.options.parse_as_flags(compiler.Flags(), options | {"nopython": True})
        flags.no_compile = flags.no_cpython_wrapper = True
        contexts = target.typing_context, target.target_context
        library = _BareLibrary(target.target_context.codegen(), function.__name__)
        try:
            return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, library)
        except numba.NumbaError as error:  # which each caller would retry, and bury in its own
            raise TypeError(str(error)) from error

    class Typing(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return compiled(tuple(map(numba.types.unliteral, arguments))).signature

    infer_global(function, numba.types.Function(Typing))

    @extending.lower_builtin(function, numba.types.VarArg(numba.types.Any))  # type: ignore[untyped-decorator]
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = compiled(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, values)
