"""Normal and Student-t components. One column is the case p = 1 throughout."""

from pymcmix.families.normal.block import NormalBlock
from pymcmix.families.normal.description import NormalFamily

BLOCK = NormalBlock
