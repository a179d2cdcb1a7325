"""Add up methane: over which ground, in which phase, and with what range."""
