"""Realisations of uncertain parameters, and fast summaries of them over many cells."""
