"""Noise and signal models, and the model file."""
