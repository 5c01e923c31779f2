"""Cleaning continuous EEG. Functions take an MNE Raw and one section of the settings.

Those that change the data do so in place. ``threads`` never changes a result.
"""
