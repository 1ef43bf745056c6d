"""From a model and data to draws."""
