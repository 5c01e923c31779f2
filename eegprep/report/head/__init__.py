"""The 3D head of ``eegprep ui``: what analyses may add to it (`layers`), and the whole (`scene`).

`plain` gives the head of a recording that has no head model.
"""
