"""The scenario file: its keys, sweeps and size limits, read into what a study must run."""
