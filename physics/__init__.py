"""Pure functions on NumPy arrays. Arguments broadcast; each function states its units."""
