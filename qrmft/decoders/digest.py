"""A digest of a custom decoder, so that an edited one never merges with its old rows.

sinter's ids ignore a decoder's settings and code. Code from an installed release stands by its name and version.
Any other code is followed through everything it names: functions, classes, modules and data.
An object that hides its state stands by the source file of the user's module that names it.
"""

import contextlib
import dis
import functools
import hashlib
import importlib
import importlib.metadata
import importlib.util
import re
import site
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from qrmft.decoders.base import Decoder

_DEEPEST = 60
_BOOKKEEPING = frozenset(
    [
        "__dict__",
        "__weakref__",
        "__doc__",
        "__module__",
        "__annotations__",
        "__dataclass_fields__",
        "__dataclass_params__",
        "__firstlineno__",
        "__slotnames__",
        "_abc_impl",
    ]
)
# These close over a cache that fills as `singledispatch` runs; its `registry` says all that matters.
_DISPATCHING = frozenset(["register", "dispatch", "_clear_cache"])
_MAKES_SETS = re.compile(r"\b(frozen)?set\(|\.keys\(\) *[-&|^]|(=|\bin|\() *\{[^{}:]+\}")


def digest(decoder: Any) -> str:
    """Twelve hexadecimal digits that, unlike those of a pickle or a repr, are the same in every process."""
    version = str(decoder.revision) if isinstance(decoder, Decoder) else _release(type(decoder).__module__)
    return hashlib.sha256(repr((version, _Walk(type(decoder).__module__).describe(decoder))).encode()).hexdigest()[:12]


@functools.cache
def _release(module: str) -> str | None:
    """The version of a module that nobody edits in place, or None for a user's own."""
    top = module.split(".")[0]
    if top == "qrmft" or top in sys.stdlib_module_names:
        return ""
    file = getattr(sys.modules.get(top), "__file__", None) or getattr(sys.modules.get(module), "__file__", None)
    folders = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("purelib")]
    if not file or not any(Path(file).is_relative_to(folder) for folder in folders):
        return None
    with contextlib.suppress(importlib.metadata.PackageNotFoundError):
        return importlib.metadata.version(top)
    return next(map(importlib.metadata.version, _distributions().get(top, [])), None)


_distributions = functools.cache(importlib.metadata.packages_distributions)


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested(constant)


def _imports(function: types.FunctionType) -> Iterator[types.ModuleType]:
    """The user's modules that a function imports only when it runs."""
    for code in _nested(function.__code__):
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                with contextlib.suppress(ImportError):
                    name = importlib.util.resolve_name(
                        "." * level.argval + step.argval, function.__globals__.get("__package__")
                    )
                    __import__(name, fromlist=names.argval or ())
                    yield sys.modules[name]


def _source(module: str) -> str:
    """The text of a user's module; '' for any other, and for one without a file."""
    file = str(getattr(sys.modules.get(module), "__file__", ""))
    if file.endswith(".py") and _release(module) is None:
        with contextlib.suppress(OSError):
            return Path(file).read_text(encoding="utf-8", errors="replace")
    return ""


def _attributes(value: Any) -> list[tuple[str, Any]]:
    """In order of name, since the order of definition changes nothing."""
    names = getattr(value, "__dict__", {})
    hidden = _BOOKKEEPING | _DISPATCHING if "registry" in names and "__wrapped__" in names else _BOOKKEEPING
    return [(name, names[name]) for name in sorted(names, key=str) if name not in hidden]


class _Walk:
    def __init__(self, home: str) -> None:
        self._home = home, 0  # The user's module being read, and how many objects were open on entering it.
        self._open: list[int] = []
        self._code: dict[int, str] = {}

    def describe(self, value: Any) -> Any:
        if value is None or isinstance(value, str | bytes | int | float | np.generic):
            return value
        if id(value) in self._open or len(self._open) > _DEEPEST:
            return type(value).__qualname__
        self._open.append(id(value))
        outer = self._home
        try:
            return self._program(value) if isinstance(value, type | types.FunctionType) else self._data(value)
        finally:
            self._home = outer
            self._open.pop()

    def _program(self, value: Any) -> str:
        # A wrapper borrows the wrapped function's `__module__`; its globals say where it was written.
        home = value.__module__ if isinstance(value, type) else value.__globals__.get("__name__")
        if (version := _release(str(home))) is not None and "__wrapped__" in vars(value):
            return repr(self.describe(_attributes(value)))
        if version is not None and "<locals>" not in value.__qualname__:
            return str(value.__qualname__)
        if version is None:
            self._home = str(home), len(self._open)
        if id(value) not in self._code:
            parts = [value.__bases__] if isinstance(value, type) else self._function(value)
            parts.append(_attributes(value))
            self._code[id(value)] = hashlib.sha256(repr([self.describe(part) for part in parts]).encode()).hexdigest()
        return self._code[id(value)]

    def _function(self, function: types.FunctionType) -> list[Any]:
        names = sorted({name for code in _nested(function.__code__) for name in code.co_names})
        used = [function.__globals__[name] for name in names if name in function.__globals__]
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):
                used.append(cell.cell_contents)
        used += _imports(function)
        for module in used:  # The list grows, so that `package.module.helper` is followed to its end.
            if isinstance(module, types.ModuleType) and _release(module.__name__) is None:
                members = [vars(module)[name] for name in names if name in vars(module)]
                used += [member for member in members if not any(member is seen for seen in used)]
        return [function.__code__, function.__defaults__, function.__kwdefaults__, used]

    def _data(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return str(value.dtype), self.describe(value.tolist()) if value.dtype == object else value.tolist()
        if isinstance(value, types.CodeType):
            return value.co_code, value.co_names, self.describe(value.co_consts)
        if isinstance(value, types.ModuleType):
            file = str(getattr(value, "__file__", ""))
            if (version := _release(value.__name__)) is None and file.endswith((".so", ".pyd")):
                return hashlib.sha256(Path(file).read_bytes()).hexdigest()
            return value.__name__, version
        if isinstance(value, types.BuiltinFunctionType):
            owner = None if isinstance(value.__self__, types.ModuleType) else value.__self__
            return value.__qualname__, self.describe([sys.modules.get(value.__module__ or ""), owner])
        if isinstance(value, types.MethodType):
            return self.describe([value.__func__, value.__self__])
        own = _release(type(value).__module__) is None
        if isinstance(value, Mapping | list | tuple | set | frozenset):
            extras = self.describe([type(value), _attributes(value)]) if own else None
            return self._items(value), extras, self.describe(getattr(value, "default_factory", None))
        if not own and not isinstance(value, functools.partial):
            if hasattr(value, "cache_info"):
                return self.describe(_attributes(value))
            # Static methods, properties and numba's kernels all stand for the function inside them.
            for name in ("__wrapped__", "py_func", "fget", *["func"] * isinstance(value, functools.cached_property)):
                if callable(inner := getattr(value, name, None)):
                    return self.describe(inner)
        return self.describe(type(value)), self.describe(self._state(value))

    def _items(self, value: Any) -> list[Any]:
        if not isinstance(value, Mapping):
            items = [self.describe(item) for item in value]
            return items if isinstance(value, list | tuple) else sorted(items, key=repr)
        items = [(self.describe(key), self.describe(item)) for key, item in value.items()]
        if not isinstance(value, dict):
            return sorted(items, key=repr)
        # A dict filled from a set of names has another order in each process, so there the source stands for it.
        if len(value) > 1 and not all(isinstance(key, int | float) for key in value):
            sources = self._sources()
            if any(map(_MAKES_SETS.search, sources)):
                return [sorted(items, key=repr), sources]
        return items

    def _state(self, value: Any) -> Any:
        if isinstance(value, np.ufunc):
            return value.__name__
        try:
            reduced = value.__reduce_ex__(2)
        except Exception:  # Each library refuses pickling with an error of its own.
            return _attributes(value), self._sources()
        if isinstance(reduced, str):
            return reduced
        _, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
        if isinstance(state, dict):
            state = sorted((pair for pair in state.items() if pair[0] not in _BOOKKEEPING), key=lambda p: str(p[0]))
        return arguments, state, list(items or ()), list(pairs or ())

    def _sources(self) -> list[str]:
        """The text of the module being read, and of those it names that hold the object being described."""
        home, depth = self._home
        text, holders = _source(home), set(self._open[depth:])
        words = set(re.findall(r"\w+", text)) - {"__main__"}
        return [text] + [
            source
            for name in sorted(name for name in list(sys.modules) if name.rpartition(".")[2] in words)
            if name != home and (source := _source(name)) and holders & set(map(id, vars(sys.modules[name]).values()))
        ]
