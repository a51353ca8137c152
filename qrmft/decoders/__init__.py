"""One reader of error models, and the decoders. Kernels load when a decoder is first compiled."""

from qrmft.decoders.exact import ExactML
from qrmft.decoders.fault_search import FaultSearch
from qrmft.decoders.registry import sinter_decoders
from qrmft.decoders.rm_list import RMList

__all__ = ["ExactML", "FaultSearch", "RMList", "sinter_decoders"]
