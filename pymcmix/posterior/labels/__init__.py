"""Which component is which, and how many there are."""
