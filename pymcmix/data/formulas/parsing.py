"""From a formula's text to its terms, by formulaic. Nothing is evaluated."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

# In formulaic's words, a term is a product of factors. A factor is held as its text and the way
# to evaluate it: "lookup", "python" or "literal".
Factor = tuple[str, str]
Structure = tuple[tuple[Factor, ...], ...]

INTERCEPT = (("1", "literal"),)


def sides(formula: str, columns: Sequence[Any]) -> tuple[Structure, Structure]:
    """The response and the predictors. A dot stands for the rest of `columns`."""
    if re.search(r"-\s*offset\s*\(", formula):
        raise ValueError("A minus removes a term. To subtract an offset, write + offset(-x).")
    parsed = _parsed(formula, tuple(map(str, columns)))
    if not hasattr(parsed, "lhs"):
        raise ValueError(
            f"The formula {formula!r} has no response. Write it as in 'y ~ x + group'."
        )
    left, right = _structure(formula, parsed.lhs), _structure(formula, parsed.rhs)
    if [*map(len, left)] != [1] or left[0][0][0].startswith("cbind("):
        raise ValueError(
            f"The formula {formula!r} must have one response. For successes out of trials, name "
            "the successes, and pass family=pymcmix.families.Binomial(trials)."
        )
    text, method = left[0][0]
    return left, tuple(term for term in right if method == "lookup" or term != ((text, "lookup"),))


def grouped_call(formula: str) -> str | None:
    """For ``y ~ x | id`` or ``y ~ x + (1 + x | id)``, the arguments that say so without a bar."""
    name = r"\s*(`[^`]+`|[\w.]+)\s*"
    term = re.compile(rf"([~+])\s*\(((?:[^()|]|\([^()]*\))+)\|\|?{name}(?:[/:][^()]*)?\)")
    if terms := term.findall(formula):
        rest = " ".join(term.sub(lambda each: "~ 1" * (each[1] == "~"), formula).split())
        subject = terms[0][2]
        first, *others = (effects.strip() for _, effects, group in terms if group == subject)
        random = " + ".join([first, *(re.sub(r"^0\s*\+\s*", "", each) for each in others)])
        return f"{rest!r}, subject={subject.strip('`')!r}, random={random!r}"
    if found := re.fullmatch(rf"(.*~.*?)\s*\|{name}", formula):
        return f"{found[1]!r}, subject={found[2].strip('`')!r}"
    return None


def right_side(covariates: Any, columns: Sequence[Any]) -> Structure:
    """Covariates, from a tuple of names, one name, or a formula's right side."""
    if isinstance(covariates, tuple) or not isinstance(covariates, str) or covariates in columns:
        names = covariates if isinstance(covariates, tuple) else [covariates]
        return (INTERCEPT, *(((str(name), "lookup"),) for name in dict.fromkeys(names)))
    parsed = _parsed(covariates, tuple(map(str, columns)))
    structure = () if hasattr(parsed, "lhs") else _structure(covariates, parsed)
    if len(structure) < 2 or structure[0] != INTERCEPT:
        raise ValueError(
            f"covariates is {covariates!r}. Give a column's name, a list of them, or the right "
            "side of a formula that keeps its intercept, such as 'age + np.log(income)'."
        )
    return structure


@lru_cache(maxsize=16)
def _parsed(text: str, columns: tuple[str, ...]) -> Any:
    from formulaic import Formula
    from formulaic.errors import FormulaicError

    try:
        return Formula(text, _context={"__formulaic_variables_available__": [*columns]})
    except (FormulaicError, SyntaxError) as error:
        raise _unreadable(text, str(error).partition("\n")[0].rstrip(".")) from None


def _structure(text: str, side: Any) -> Structure:
    from formulaic import SimpleFormula

    if not isinstance(side, SimpleFormula):
        raise _unreadable(text, "it has several parts. Name any subjects with subject=")
    return tuple(tuple((f.expr, f.eval_method.value) for f in term.factors) for term in side)


def _unreadable(text: str, reason: str) -> ValueError:
    return ValueError(
        f"Cannot read the formula {text!r}: {reason}. Write it as in 'y ~ np.log(x) + group', with "
        "`backticks` around a name that has spaces or signs."
    )
