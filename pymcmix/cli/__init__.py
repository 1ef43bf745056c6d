"""The command line: arguments in, files out."""

import ast
import io
import os
import re
import shlex
import sys
import traceback
import warnings
from collections.abc import Sequence

from pymcmix.cli.arguments import UsageError, parse

_NAME = r"""'[^']*'|"[^"]*"|\d+"""
_WITHOUT = rf"columns=\{{({_NAME}): None\}}|data\.drop\(columns=({_NAME})\)"


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 0, 1 after an error, or 2 after a wrong argument."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that a console cannot show
    try:
        options = parse(arguments)
        from pymcmix.cli import commands  # only now, so that --help is quick

        # Warnings are held back, so that an error is the only line.
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
            report = getattr(commands, options.command)(options)
        for message in dict.fromkeys(_reworded(str(warning.message)) for warning in caught or []):
            _tell("warning", message)
        print(report, flush=True)
    except BrokenPipeError:
        # Whoever read the output has left. This keeps Python from complaining as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, TypeError, OSError, MemoryError, ImportError) as error:
        _tell("error", _cause(error))
        return 2 if isinstance(error, UsageError) else 1
    except KeyboardInterrupt:
        _tell("error", "Interrupted.")
        return 130
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        _tell(
            "error",
            f"{type(error).__name__} in {os.path.basename(place.filename)}, line {place.lineno}: "
            f"{error}. This is a fault in pymcmix or its installation: please report it.",
        )
        return 1
    return 0


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}."
    return str(error) or type(error).__name__


def _reworded(warning: str) -> str:
    if warning.startswith("The fit needs attention"):
        return "The fit needs attention: see the diagnosis."
    if re.match(r"Glyph \d+ .* missing from", warning):
        return "The plots' font lacks some letters of the names, which appear as boxes."
    return warning


def _as_missing_flags(found: re.Match[str]) -> str:
    try:
        given = ast.literal_eval(found[1])
    except (SyntaxError, ValueError):  # The words were quoted from the user's file.
        return found[0]
    lists = given.items() if isinstance(given, dict) else [("", given)]
    values = (f"{name}{'=' * bool(name)}{','.join(map(str, marks))}" for name, marks in lists)
    return " ".join(f"--missing {shlex.quote(value)}" for value in values)


def _tell(kind: str, message: str) -> None:
    """One line on standard error, with the library's options spelled as flags."""
    message = re.sub(
        r"\bheader=(True|False)", lambda m: "--header" if m[1] == "True" else "--no-header", message
    )
    message = re.sub(r"\b(sep|decimal|encoding|skip|sheet)=(?=['\"N])", r"--\1 ", message)
    message = re.sub(r"\bmissing=(\[.*?\]|\{.*?\]\})", _as_missing_flags, message)
    message = re.sub(r"as in families\.VonMises\((\d+)\)", r"as in von_mises:\1", message)
    message = re.sub(_WITHOUT, r"--ignore \1\2", message)
    message = re.sub(r"columns=\{(['\"])(.*?)\1: '(\w+)'\}", r"--family \1\2=\3\1", message)
    print(f"pymcmix: {kind}: {' '.join(message.split())}", file=sys.stderr)
