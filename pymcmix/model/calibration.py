"""From the priors that the user chose, and a summary of the data, to a `Specification`."""

from dataclasses import replace

from pymcmix.data.parts import Parts
from pymcmix.data.summary import Summary
from pymcmix.families import REGISTRY, subsets
from pymcmix.families.base import Block, Family
from pymcmix.families.piles import Piles, Piling
from pymcmix.families.protocols import Ordered
from pymcmix.mixings.base import Concentration, Count
from pymcmix.mixings.concomitant import Concomitant
from pymcmix.model.piles import check_piles
from pymcmix.model.specification import Specification

# Each family, with the positions of its columns.
Families = list[tuple[Family, list[int]]]


def calibrate(
    count: Count, concentration: Concentration, families: Families, summary: Summary, data: Parts
) -> Specification:
    """Work out every hyperparameter, in the user's units. A family's columns form one block."""
    of_rows = summary
    if has_subjects := data.sample.subject is not None:  # The families count rows all the same.
        summary, of_rows = (replace(summary, n=each.total) for each in (data, data.flat))
    mixing = count.calibrate(concentration, summary.n)
    parts = [
        (block, [own[j] for j in some])
        for family, own in families
        for block, some in _blocks(
            family, of_rows.take(own), data.flat.in_columns(own), mixing.n_components
        )
    ]
    # The registry's order, so that the order of the columns changes nothing.
    names = dict.fromkeys([*REGISTRY, *sorted(block.name for block, _ in parts)])
    kinds = [kind for name in names if (kind := [p for p in parts if p[0].name == name])]
    blocks = [subsets.joined([block for block, _ in kind]) for kind in kinds]
    columns = tuple([j for _, own in kind for j in own] for kind in kinds)
    exchangeable = all(block.exchangeable for block in blocks)
    if any(isinstance(block, Ordered) and block.ordered for block in blocks):
        exchangeable = exchangeable and mixing.exchangeable  # The order says which weight is whose.
    if mixing.variable_count and not exchangeable:
        raise ValueError(
            f"With {type(count).__name__}, all components must have the same prior. "
            "Give one value for each hyperparameter, or fix the number of components."
        )
    blocks = [replace(block, exchangeable=exchangeable) for block in blocks]
    if data.sample.covariates is not None:
        mixing = Concomitant.of(mixing, data)
    return Specification(summary, tuple(blocks), columns, mixing, has_subjects)


def _blocks(family: Family, summary: Summary, data: Parts, k: int) -> list[tuple[Block, list[int]]]:
    """The family's block, and that of any piles, each with its positions among the columns."""
    every = [*range(len(summary.mean))]
    if not (isinstance(family, Piling) and (piles := family.piles)):
        return [(family.calibrate(summary, data, k), every)]
    piled = [j for j in every if piles.at[j]]
    check_piles([Piles(piles.at[j]) for j in piled], data.in_columns(piled))
    measured = data.through(piles.off)
    rest = replace(measured.summary(), n=summary.n)
    return [
        (family.calibrate(rest, measured, k), every),
        (piles.calibrate(rest.take(piled), data.in_columns(piled), k), piled),
    ]
