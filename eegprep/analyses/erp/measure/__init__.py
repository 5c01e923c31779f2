"""The science of ERPs.

``sites`` says where a wave is measured, ``averages`` averages the trials of a condition, ``waves``
sums conditions into differences and other waves, and ``windows`` measures any of them.
"""
