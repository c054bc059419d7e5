"""Draws pairs of a clean and a noisy picture."""
