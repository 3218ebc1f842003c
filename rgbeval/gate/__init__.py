"""The regression gate: is a new run worse than a base?"""
