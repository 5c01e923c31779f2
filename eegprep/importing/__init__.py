"""Loose recordings in, a BIDS dataset out."""
