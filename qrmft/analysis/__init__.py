"""Propagation, entanglement, fault counts, curves and thresholds, as frozen results. No drawing."""
