"""Pulsars, and the files they come from."""
