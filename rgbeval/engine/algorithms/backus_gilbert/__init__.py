"""Backus-Gilbert: weights that shape the samples' footprints into the target's response."""
