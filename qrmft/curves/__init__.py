"""Rare events: whole failure curves, their evidence, their run and their file."""
