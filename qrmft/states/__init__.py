"""Verified preparations, by blocks, by flags or the user's own, and the one certificate for them all."""
