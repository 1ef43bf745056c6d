"""Speed and mode finding, measured beside other tools. Run ``python -m benchmarks``."""
