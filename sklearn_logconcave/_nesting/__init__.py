"""Estimators that hold another: cloning, seeding, and the routing of metadata."""
