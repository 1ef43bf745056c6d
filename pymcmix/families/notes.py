"""What a diagnosis mentions, besides its problems."""

from pymcmix.data.arguments import some_of


class Note(str):
    """What a diagnosis should mention, though nothing is wrong with the fit."""


class Finding(Note):
    """A `Note` on the data, of which `fit` warns."""


def describe_piles(places: list[str]) -> str:
    return (
        f"A component sits on the tied value {some_of(places)}. It is modelled as a pile, about as "
        "wide as the column's rounding. If that value is a code, make it NaN; if it is a limit, "
        "use pymcmix.censor; if it is a value in its own right, use pymcmix.mixture with "
        "families.Normal(pile=...)."
    )
