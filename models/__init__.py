"""The JAGS examples, each beside its pymcmix twin. Run ``python -m models``."""
