"""Filters that make one picture from several frames of a scene."""
