"""Cocianu, State, Vlamos and Stefanescu 2004: statistical restoration."""
