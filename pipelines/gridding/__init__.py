"""Interpolate sections and logs across the map, level by level."""
