"""Filters that make each pixel from the square window around it."""
