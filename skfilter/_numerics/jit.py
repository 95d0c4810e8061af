"""The one way that kernels are compiled and cached."""

import functools
import hashlib
import linecache
import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

import numba
import numpy as np
from numba.core import cgutils, compiler, compiler_lock, cpu_options, registry
from numba.extending import intrinsic

Function = Callable[..., Any]

# Reordering sums lets loops vectorise. The flags that assume away NaN stay off.
_FAST_MATH = {"contract", "reassoc"}
# A digest of each module with compiled code. Importing the package completes it.
_SOURCES: dict[str, bytes] = {}

if hasattr(os, "register_at_fork"):  # a child would wait for ever for a held lock
    _lock = compiler_lock.global_compiler_lock
    os.register_at_fork(
        before=_lock.acquire,
        after_in_parent=_lock.release,
        after_in_child=_lock.release,
    )


def track_source(function: Function) -> None:
    """Have every cached kernel expire when the module of `function` changes."""
    lines = linecache.getlines(function.__code__.co_filename, function.__globals__)
    _SOURCES[function.__module__] = hashlib.sha256("".join(lines).encode()).digest()


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, without the GIL, and cache it on disk."""
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # as silent as compiled code
    track_source(function)
    compiled = numba.njit(
        nogil=True, fastmath=_FAST_MATH, error_model="numpy", no_cfunc_wrapper=True
    )(function)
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
        library = target.target_context.codegen().create_library(function.__name__)
        library._optimize_functions = library._optimize_final_module = lambda *_: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        contexts = target.typing_context, target.target_context
        return compiler.compile_extra(
            *contexts, function, types, None, flags, {}, library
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
