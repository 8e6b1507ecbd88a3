"""Replaces a NumPy function with its twin in C, where the installation could compile that."""

import zlib
from collections.abc import Callable
from functools import cache, update_wrapper
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, Generic, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Twins(Generic[Arguments, Result]):
    """Calls the `kernel` if there is one, and else the `plain` function."""

    def __init__(self, plain: Callable[Arguments, Result]) -> None:
        update_wrapper(self, plain)
        module = _extension(plain.__module__)
        self.plain = plain
        self.kernel = getattr(module, plain.__name__) if module else None
        self.run: Callable[Arguments, Result] = self.kernel or plain

    def __call__(self, *arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        return (self.plain if named else self.run)(*arguments, **named)

    def __reduce__(self) -> str:
        """It is pickled by its name, as a function is."""
        return self.plain.__name__


ALL_TWINS: list[Twins[..., Any]] = []


def compiled(plain: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Marks a function of `NAME.py` that has a twin of the same name in `_NAME.c` beside it.

    The twin takes the same arguments. A call that names any of them goes to the NumPy function.
    """
    twins = Twins(plain)
    ALL_TWINS.append(twins)
    return twins


@cache
def _extension(module_name: str) -> ModuleType | None:
    package, _, name = module_name.rpartition(".")
    try:
        module = import_module(f"{package}._{name}")
    except ImportError:
        return None
    # A checkout can be updated without being built again, and old kernels would then be wrong.
    source = Path(module.__file__ or "").with_name(f"_{name}.c")
    return None if source.exists() and source_crc(source) != module.SOURCE_CRC else module


def source_crc(source: Path) -> int:
    """A checksum of a C file and of the headers that it may include. `setup.py` builds it in."""
    return zlib.crc32(
        source.read_bytes() + _headers(source.parent) + _headers(Path(__file__).parent)
    )


@cache
def _headers(folder: Path) -> bytes:
    return b"".join(header.read_bytes() for header in sorted(folder.glob("*.h")))
