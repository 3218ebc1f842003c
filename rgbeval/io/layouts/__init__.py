"""The layouts of L1b files, one module each. Instrument differences end here."""
