"""What `import rgbeval` offers, and what the command line calls."""
