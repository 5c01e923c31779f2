"""What the page can ask. Each module has a Flask ``blueprint``, which the server finds by itself.

A route takes a POST with a JSON object and returns a dictionary.
"""
