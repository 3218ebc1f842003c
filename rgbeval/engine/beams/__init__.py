"""The beams that a radiometer truly has, found from the coasts in its samples."""
