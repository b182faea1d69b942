"""Leave the machine code of a part to the kernels that call it. This uses Numba's private interface.

Numba optimises each function and makes its machine code, and then does both again within each caller, and
each caller's caller. Only the outermost copy ever runs, so the others are skipped here.
"""

from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class PartCompiler(Compiler):
    """A ``pipeline_class`` for a function that Python never calls, and that needs no Python object."""

    def compile_extra(self, function: Any) -> Any:
        """Numba's own steps, into a library that stops short."""
        self.state.library = _UnfinishedLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _UnfinishedLibrary(JITCodeLibrary):
    """LLVM's intermediate code, ready to be linked into a caller."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        """Numba would write the function's Python environment into machine code, of which there is none."""
        return SimpleNamespace(set_env=lambda name, environment: None)
