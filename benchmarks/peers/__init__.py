"""The other tools: installing them, and running them on a pymcmix problem."""
