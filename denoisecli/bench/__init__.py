"""Comparisons: configs, the experiment grid, claims, baselines and the report."""
