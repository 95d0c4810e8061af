"""The one way that kernels are compiled and cached."""

import functools
import gc
import hashlib
import linecache
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast

import numba
import numpy as np
from numba.core import cgutils, compiler, compiler_lock, cpu_options, registry
from numba.extending import intrinsic

Function = Callable[..., Any]

# Reordering sums lets loops vectorise. The flags that assume away NaN stay off.
_FAST_MATH = {"contract", "reassoc"}
# numba's passes for what no kernel has: closures, `with`, literals, array expressions.
_IDLE_PASSES = re.compile("Closure|WithLifting|Literal|DeadBranch|NopythonRewrites")
# A digest of each module with compiled code. Importing the package completes it.
_SOURCES: dict[str, bytes] = {}
_LOCK = compiler_lock.global_compiler_lock

if hasattr(os, "register_at_fork"):  # a child would wait for ever for a held lock
    os.register_at_fork(
        before=_LOCK.acquire,
        after_in_parent=_LOCK.release,
        after_in_child=_LOCK.release,
    )


def track_source(function: Function) -> None:
    """Have every cached kernel expire when the module of `function` changes."""
    lines = linecache.getlines(function.__code__.co_filename, function.__globals__)
    _SOURCES[function.__module__] = hashlib.sha256("".join(lines).encode()).digest()


def _keep_loops_rolled(module: Any) -> Any:
    """Ask LLVM not to repeat the body of a loop whose length it does not know.

    Ours are short or are written in lanes, so the copies would only take time to make.
    """
    once = module.add_metadata(["llvm.loop.interleave.count", cgutils.int32_t(1)])
    hints = module.add_metadata(
        [once, module.add_metadata(["llvm.loop.unroll.runtime.disable"])]
    )
    hints.operands = hints, *hints.operands  # LLVM's mark of a loop's metadata
    for function in module.functions:
        for block in function.blocks:
            block.terminator.set_metadata("llvm.loop", hints)
    return module


class _Compiler(compiler.Compiler):
    """numba's compiler, less the work that kernels do not gain from.

    It only replaces methods and drops passes, so a numba that has renamed them does
    that work again.
    """

    def define_pipelines(self) -> Any:
        [pipeline] = super().define_pipelines()
        pipeline.passes = [
            step for step in pipeline.passes if not _IDLE_PASSES.search(str(step[0]))
        ]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Function) -> Any:
        codegen = self.state.targetctx.codegen()
        library = self.state.library = codegen.create_library(function.__name__)
        library.enable_object_caching()
        add = library.add_ir_module
        library.add_ir_module = lambda module: add(_keep_loops_rolled(module))
        library._optimize_functions = lambda _: None  # the module's passes repeat it
        if self.state.flags.no_compile:  # a subroutine
            library._optimize_final_module = lambda: None
            library._finalize_final_module = lambda: setattr(library, "_finalized", 1)
        return super().compile_extra(function)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Spare a compilation the walks over every object in the process."""
    with _LOCK:  # so that threads take turns, and no child inherits the pause
        resume = gc.enable if gc.isenabled() else gc.disable
        gc.disable()
        try:
            yield
        finally:
            resume()


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, without the GIL, and cache it on disk."""
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # as silent as compiled code
    track_source(function)
    options = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
    compiled = numba.njit(
        function, no_cfunc_wrapper=True, pipeline_class=_Compiler, **options
    )
    compiled.compile = _collector_paused()(compiled.compile)
    with suppress(RuntimeError):  # no cache folder is writable
        compiled.enable_caching()
        # numba's stamp covers the kernel's own file, but not those of its callees.
        index = compiled._cache._cache_file
        index._source_stamp = index._source_stamp, _SOURCES
    return cast(Function, compiled)


def subroutine(function: Function) -> Function:
    """Let kernels call `function`, which neither allocates nor returns an array.

    numba would optimise it and generate its machine code once alone, and again in
    every caller up the chain. A subroutine is only translated, without reference
    counts, and the kernel that calls it does the rest once.
    """
    track_source(function)
    target = registry.cpu_target

    @functools.cache
    def translated(*types: Any) -> Any:
        flags = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.fastmath = cpu_options.FastMathOptions(_FAST_MATH)
        flags.error_model, flags.nrt = "numpy", False
        contexts = target.typing_context, target.target_context
        return _Compiler(*contexts, None, types, None, flags, {}).compile_extra(
            function
        )

    def call(_: Any, *types: Any) -> Any:
        found = translated(*map(numba.types.unliteral, types))
        inner = found.signature

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            context.add_linking_libs([found.library])
            values = cgutils.unpack_tuple(builder, args[0])
            return context.call_internal(builder, found.fndesc, inner, values)

        return inner.return_type(numba.types.StarArgTuple(inner.args)), generate

    return function if numba.config.DISABLE_JIT else cast(Function, intrinsic(call))
