"""Hot loops, compiled by numba."""

from __future__ import annotations

import importlib
from pathlib import Path
from typing import Any, Callable, TypeVar

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(signature: str) -> Callable[[_Function], _Function]:
    """Compiles a function for that one signature, without the GIL, and caches it on disk.

    With a signature numba compiles at import and never again, so no compiler ever runs on a moving
    robot. The cache notices changes to the function's own file only: keep helpers in that file.
    """
    return numba.njit(signature, cache=True, nogil=True, error_model="numpy")


def inline(function: _Function) -> _Function:
    """Marks a helper that only kernels call."""
    return numba.njit(inline="always", error_model="numpy")(function)


def compile_all() -> None:
    """Fills the cache by importing each module that holds a kernel."""
    package = Path(__file__).parents[1]
    for path in sorted(package.rglob("*.py")):
        if "\n@kernel" in path.read_text(encoding="utf-8"):
            parts = path.relative_to(package.parent).with_suffix("").parts
            importlib.import_module(".".join(parts))
