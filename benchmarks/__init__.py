"""Measurements of speed and memory, and simulation studies too long for the test suite."""
