"""What is assumed of a scene before it is measured, and how that is estimated."""
