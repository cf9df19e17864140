"""Simulated surveys with known parameters. Written in NumPy alone, they are an independent check on the core."""
