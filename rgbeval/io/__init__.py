"""L1b readers and writers, products and pattern files."""
