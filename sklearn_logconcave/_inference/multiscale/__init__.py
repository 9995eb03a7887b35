"""The curved fits and the cubature that only the multiscale test uses."""
