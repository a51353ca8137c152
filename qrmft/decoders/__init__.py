"""One reader of error models, and the decoders. Kernels load when a decoder is first compiled."""

from qrmft.decoders.exact import ExactML
from qrmft.decoders.fault_search import FaultSearch
from qrmft.decoders.registry import sinter_decoders
from qrmft.decoders.rm_list import RMList
from qrmft.decoders.rm_soft import RMSoft

__all__ = ["ExactML", "FaultSearch", "RMList", "RMSoft", "sinter_decoders"]
