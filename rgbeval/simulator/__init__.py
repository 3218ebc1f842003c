"""A scene seen by an instrument."""
