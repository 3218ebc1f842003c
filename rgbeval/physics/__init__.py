"""From the state of the sea, ice, soil and air to brightness. All are plain functions of arrays."""
