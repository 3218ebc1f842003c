"""Antenna patterns and grid cells as weights on ground pixels."""
