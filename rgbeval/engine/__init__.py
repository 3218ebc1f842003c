"""Regridding: targets, tiles, plans and algorithms."""
