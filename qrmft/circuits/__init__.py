"""Noise as a separate pass, and experiments with detectors and observables."""

from qrmft.circuits.experiments import EXPERIMENTS, build_experiment
from qrmft.circuits.noise import Noise

__all__ = ["EXPERIMENTS", "Noise", "build_experiment"]
