"""Tables from files, as people and their programs save them."""

from pymcmix.data.reading.files import read

__all__ = ["read"]
