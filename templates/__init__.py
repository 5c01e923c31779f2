"""Jinja pages with their styles and scripts."""
