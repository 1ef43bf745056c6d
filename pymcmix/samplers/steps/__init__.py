"""`IndicatorStep`, and the reading of a model's graph that makes it safe."""

from pymcmix.samplers.steps.indicator import IndicatorStep, find_indicators
