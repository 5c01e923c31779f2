"""BIDS datasets on disk: validation, indexing, sidecars and derivative files."""
