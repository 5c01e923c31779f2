"""The tests over participants that ``[group.tests]`` asks for.

``plan`` checks a test against the study, and ``sample`` gathers each participant's values.
``model`` fits them, and ``inference`` corrects for the number of points and finds clusters.
``balance`` looks for differences in the data that could fake an effect. ``outcome`` runs all
that, ``tables`` writes it, and ``section`` shows it with the help of ``wording`` and ``pictures``.
"""
