"""Arrays in, numbers out: every formula behind a score."""
