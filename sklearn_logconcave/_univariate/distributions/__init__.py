"""Distributions on the line. They take arrays, and know nothing of solvers."""
