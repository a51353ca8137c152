"""Shots from one task: plain, at a fixed number of faults, or ancilla by ancilla."""

from qrmft.sampling.shots import FaultSampler

__all__ = ["FaultSampler"]
