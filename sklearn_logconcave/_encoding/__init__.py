"""A user's table as numbers and back, and each feature as a model sees it."""
