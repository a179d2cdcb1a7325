"""Figures of answers, fit for a paper."""
