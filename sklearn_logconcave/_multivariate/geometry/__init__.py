"""Frames, hulls, meshes and integrals over simplices."""
