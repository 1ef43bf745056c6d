"""The textbook Gibbs sampler in plain NumPy, against which the compiled one is checked.

It shares no arithmetic with the kernels, and unlike them it works in the user's units, so that it
checks their scaling too. Start reading at `sweep.py`.
"""

from pymcmix.samplers.reference.chains import sample_reference
