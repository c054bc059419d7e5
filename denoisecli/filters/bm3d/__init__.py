"""BM3D: similar patches are stacked, and filtered together."""
