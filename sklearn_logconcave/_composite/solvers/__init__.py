"""EM and its starts, unmixing, and stacking."""
