"""The decorators for every kernel whose compiled code is kept between runs, and for its parts."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import njit

from can_sampler.kernel_parts import PartCompiler
from can_sampler.sources import digest_of_sources


def compiled(**options: Any) -> Callable[[Callable], Any]:
    """Numba's ``njit``, with a cache that lasts until the kernel's module, or one that it imports, changes.

    Numba's own cache would run old code after a change to a function or a constant in another file.
    """

    def decorate(function: Callable) -> Any:
        kernel = njit(no_cfunc_wrapper=True, **options)(function)
        with suppress(Exception):  # With a Numba whose insides have changed, each run compiles anew.
            from can_sampler.kernel_cache import keep_on_disk

            # The files are read now: by the first call, an upgrade may have replaced them.
            sources = digest_of_sources(function.__module__)
            if sources:
                keep_on_disk(kernel, sources)
        return kernel

    return decorate


def part(**options: Any) -> Callable[[Callable], Any]:
    """Numba's ``njit`` for a function that allocates nothing, and that only kernels call.

    Python cannot call it. The wrapper for that would often take longer to compile than the function.
    """
    return njit(
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        _nrt=False,
        error_model="numpy",
        pipeline_class=PartCompiler,
        **options,
    )
