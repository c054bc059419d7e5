"""Mathematics that filters and diagnosis share. Modules that need numba load only when they run."""
