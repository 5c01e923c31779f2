"""The stages from a raw file to cleaned data."""
