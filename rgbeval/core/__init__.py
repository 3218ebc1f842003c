"""Plumbing that every layer shares: errors, settings, files, threads, compiled kernels."""
