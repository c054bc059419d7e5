"""Bormane and Sontakke: Lee's filter, adapted to impulses."""
