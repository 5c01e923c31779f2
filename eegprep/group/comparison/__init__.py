"""The tests over participants that ``[group.tests]`` asks for.

``plan`` checks a test against the study, and ``sample`` gathers each participant's values.
``model`` fits them, and ``inference`` corrects for the number of points and finds clusters.
``outcome`` runs that with ``balance``, which looks for differences that could fake an effect.
``caveats`` words the doubts, ``tables`` writes the results, and ``section`` shows them with
the help of ``wording`` and ``pictures``.
"""
