"""Analyses of cleaned data. Functions take arrays or MNE objects and return values."""
