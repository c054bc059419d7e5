"""Impulses: finding the damaged samples, and restoring only those."""
