"""Noiseless encoding circuits."""

from qrmft.encoders.build import build_encoder
from qrmft.encoders.encoder import Encoder
from qrmft.encoders.names import ENCODERS
from qrmft.encoders.validity import encodes

__all__ = ["ENCODERS", "Encoder", "build_encoder", "encodes"]
