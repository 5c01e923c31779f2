"""Jinja pages and their styles."""
