"""Linear regression that learns its error law."""
