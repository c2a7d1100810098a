"""Driving the compiled sampler: stopping, checkpoints, the run folder, and many runs at once."""
