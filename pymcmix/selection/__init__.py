"""Maximum likelihood, evidence, and choosing the number of components."""
