"""Writing the commands' tables and plots."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.plots.saving import save_png
from pymcmix.results.storage import replacing

# A spreadsheet runs a cell that begins with one of these.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def prepare(folder: Path, names: list[str], source: Path) -> None:
    """Make the folder, so that what would stop the writing is found before the work."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"--out needs a folder, and {folder} is a file.")
    if any((folder / name).exists() and (folder / name).samefile(source) for name in names):
        raise ValueError(f"The output would replace {source}. Choose another folder for --out.")
    folder.mkdir(parents=True, exist_ok=True)


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write the columns as CSV, in which text stays text when a spreadsheet opens it."""
    columns = [table.iloc[:, at] for at in range(table.shape[1])]
    safe = pd.concat(
        [
            column if column.dtype.kind in "biufmM" else column.astype(object).map(_as_text)
            for column in columns
        ],
        axis=1,
    )
    names = [_as_text(name) for name in table.columns]
    words = np.append(safe.select_dtypes(exclude="number").to_numpy().ravel(), names)
    # Excel takes a file without a byte-order mark to be in the local code page.
    encoding = "utf-8" if all(str(word).isascii() for word in words) else "utf-8-sig"
    with replacing(path) as unfinished:
        safe.to_csv(unfinished, index=False, header=names, encoding=encoding)


def _as_text(cell: Any) -> Any:
    if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{cell}"
    return cell


def write_plot(draw: Callable[[], Any], path: Path, dpi: int = 150) -> None:
    """Save the figure of the axes that `draw` returns."""
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    figure = np.ravel(draw())[0].figure
    with replacing(path) as unfinished:
        save_png(figure, unfinished, dpi=dpi)
    plt.close(figure)
