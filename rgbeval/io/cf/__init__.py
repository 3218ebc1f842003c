"""The CF conventions, read in one way for swaths, truth files and finished products."""
