"""The encoder that fails least. Only a live search loads numba."""

from qrmft.encoders.tuning.lookup import MOST_M, leading_failure, tuned

__all__ = ["MOST_M", "leading_failure", "tuned"]
