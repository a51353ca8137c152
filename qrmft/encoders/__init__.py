"""Noiseless encoding circuits."""

from qrmft.encoders.build import ENCODERS, build_encoder
from qrmft.encoders.encoder import Encoder
from qrmft.encoders.validity import encodes

__all__ = ["ENCODERS", "Encoder", "build_encoder", "encodes"]
