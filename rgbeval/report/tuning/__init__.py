"""The folder and the report of a tuning."""
