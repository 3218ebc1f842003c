"""Instrument descriptions, orbit and scan, antenna patterns, and the Swath."""
