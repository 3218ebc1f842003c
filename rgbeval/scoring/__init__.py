"""Estimates compared with the truth."""
