"""A band reconstructed with the help of sharper ones, or of an image."""
