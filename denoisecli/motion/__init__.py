"""How one frame lies on another, and where they agree. `merge`, `align` and `along=t` share this."""
