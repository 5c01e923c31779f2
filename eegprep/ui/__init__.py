"""``eegprep ui``: a local web application, as a thin layer over the engine and the settings.

``docs/architecture.md`` says how it is laid out. Its scripts and styles are in ``templates/ui``.
"""
