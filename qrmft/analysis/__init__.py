"""Conclusions from circuits or saved results, as frozen values. It starts no workers and draws nothing."""
