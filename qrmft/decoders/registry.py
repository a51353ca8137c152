"""Decoders by name: this package's, sinter's, and other installed packages'."""

import dataclasses
import hashlib
import importlib
import importlib.metadata
import importlib.util
import pickle
import types
from collections.abc import Mapping
from typing import Any

import cloudpickle
import numpy as np
import sinter

from qrmft._inputs import InputError, choose, split_settings
from qrmft.decoders.base import Decoder
from qrmft.decoders.exact import ExactML
from qrmft.decoders.fault_search import FaultSearch
from qrmft.decoders.rm_list import RMList

OWN: dict[str, Any] = {"fault-search": FaultSearch, "rm-list": RMList, "exact-ml": ExactML}
_THIRD_PARTY = {"stimbposd": "sinter_decoders", "tesseract_decoder": "make_tesseract_sinter_decoders_dict"}
_NEEDS = {"fusion_blossom": "fusion_blossom", "hypergraph_union_find": "mwpf", "mw_parity_factor": "mwpf"}


def sinter_decoders() -> dict[str, sinter.Decoder]:
    """This package's decoders, for `sinter collect --custom_decoders_module_function qrmft:sinter_decoders`.

    >>> sorted(sinter_decoders())
    ['exact-ml', 'fault-search', 'rm-list']
    """
    return {name: kind() for name, kind in OWN.items()}


@dataclasses.dataclass(frozen=True)
class Named:
    """A decoder or sampler, with the name and the revision that its results carry."""

    name: str
    revision: int | str
    decoder: Any = dataclasses.field(compare=False)
    token: str = ""
    """Tells apart, in a worker's cache, custom decoders that a digest cannot."""


def find_decoder(text: str, custom: Mapping[str, Any] | None = None) -> Named:
    """The decoder called `text`. This package's take settings, as in `fault-search,beam=256`."""
    if custom and text in custom:
        decoder = custom[text]
        if not hasattr(decoder, "compile_decoder_for_dem") and not isinstance(decoder, sinter.Sampler):
            raise InputError(f"The custom decoder {text!r} is {decoder!r}; it must be a sinter.Decoder or Sampler.")
        try:
            return Named(text, _digest(decoder), decoder, hashlib.sha256(cloudpickle.dumps(decoder)).hexdigest())
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(f"The custom decoder {text!r} cannot be sent to workers: {error}.") from error
    head = str(text).split(",")[0]
    others = dict(sinter.BUILT_IN_SAMPLERS)
    if head.strip().lower() not in [*OWN, *others]:
        for module, function in _THIRD_PARTY.items():
            if importlib.util.find_spec(module):
                others = load_decoders(f"{module}:{function}") | others
    name = choose(head, [*OWN, *others, *(custom or {})], "decoder")
    if name in OWN:
        defaults = dataclasses.asdict(OWN[name]())
        decoder = OWN[name](**split_settings(text, defaults, "decoder"))
        changed = [f"{key}={value}" for key, value in dataclasses.asdict(decoder).items() if value != defaults[key]]
        return Named(",".join([name, *changed]), decoder.revision, decoder)
    if head != text:
        raise InputError(f"The decoder {name} takes no settings here. Pass a configured one as a custom decoder.")
    if name not in others:
        return find_decoder(name, custom)
    if name in _NEEDS and not importlib.util.find_spec(_NEEDS[name]):
        raise InputError(f"The decoder {name} needs the package {_NEEDS[name]}. Install it, or choose another.")
    return Named(name, _digest(others[name]) if name not in sinter.BUILT_IN_SAMPLERS else 1, others[name])


def load_decoders(source: str) -> dict[str, Any]:
    """Call the `module:function` that returns decoders by name, as sinter's flag does."""
    module, _, function = source.partition(":")
    try:
        return dict(getattr(importlib.import_module(module), function)())
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        raise InputError(
            f"Cannot get decoders from {source!r}: {error}. Give module:function, returning a dict of decoders."
        ) from error


def _digest(decoder: Any) -> str:
    """sinter's ids ignore a decoder's settings and version, so a digest of them goes in the metadata."""
    try:
        version = importlib.metadata.version(type(decoder).__module__.split(".")[0])
    except importlib.metadata.PackageNotFoundError:
        methods = [item for kind in type(decoder).__mro__ for item in vars(kind).values()]
        version = repr(_settings([item for item in methods if isinstance(item, types.FunctionType)], 0))
    version = str(decoder.revision) if isinstance(decoder, Decoder) else version
    return hashlib.sha256(repr((version, _settings(decoder, 0))).encode()).hexdigest()[:12]


def _settings(value: Any, depth: int) -> Any:
    """A description that, unlike a pickle or a repr, is the same in every process."""
    if value is None or isinstance(value, str | bytes | int | float | np.generic):
        return value
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, types.FunctionType) and depth <= 8:
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        named = [value.__globals__.get(name) for name in value.__code__.co_names]
        constants = [item for item in named if isinstance(item, str | int | float)]
        return _settings([value.__code__, value.__defaults__, enclosed, constants], depth + 1)
    if isinstance(value, types.CodeType):
        return value.co_code, value.co_names, _settings(value.co_consts, depth)
    if depth > 8 or hasattr(value, "__qualname__"):
        return getattr(value, "__qualname__", None)
    if isinstance(value, Mapping):
        return sorted((str(key), repr(_settings(item, depth + 1))) for key, item in value.items())
    if isinstance(value, list | tuple | set | frozenset):
        items = [repr(_settings(item, depth + 1)) for item in value]
        return items if isinstance(value, list | tuple) else sorted(items)
    try:
        state = value.__reduce_ex__(2)[1:3]
    except TypeError:
        state = getattr(value, "__dict__", None)
    return type(value).__qualname__, _settings(state, depth + 1)
