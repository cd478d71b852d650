"""The arguments and the exit status."""

import argparse
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from typing import Any

from .._text.terminal import printable
from .._version import VERSION

_REFUSED, _INTERRUPTED = 2, 128 + signal.SIGINT


def main(arguments: Sequence[str] | None = None) -> int:
    options = vars(_parser().parse_args(arguments))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace", line_buffering=True)
    # A queue's time limit then ends a run as tidily as Ctrl-C does.
    process = os.getpid()
    earlier = signal.signal(signal.SIGTERM, lambda *_: _terminate(process))
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return _carry_out(options.pop("command"), options)
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except KeyboardInterrupt:
        return _INTERRUPTED
    except (ValueError, OSError, ImportError, MemoryError, BrokenExecutor) as error:
        text = str(error) or (
            "there is not enough memory" if isinstance(error, MemoryError) else repr(error)
        )
        if isinstance(error, OSError) and error.filename is not None:
            text = f"{error.filename}: {error.strerror}"
        print(f"trdf: error: {printable(text)}", file=sys.stderr)
        return _REFUSED
    finally:
        signal.signal(signal.SIGTERM, earlier)


def _carry_out(command: str, options: dict[str, Any]) -> int:
    if command == "run":
        from .run import run

        return 0 if run(**options) else 1
    from .show import show

    show(**options)
    return 0


def _terminate(process: int) -> None:
    if os.getpid() != process:  # a forked worker, which the run's process will end
        return
    raise KeyboardInterrupt


def _show_warning(message: Any, *place: Any, **more: Any) -> None:
    print(f"trdf: warning: {printable(str(message))}", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="trdf", description="Derivative-free optimization of an external program."
    )
    parser.add_argument("--version", action="version", version=f"trdf {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True)

    run = commands.add_parser(
        "run",
        help="solve the problem in a NOMAD parameter file",
        description="Solve the problem in a NOMAD parameter file. The same command resumes it.",
        epilog="Exit status: 0 for success, 1 for a search without success, 2 for an error, and "
        "130 after an interruption.",
    )
    run.add_argument("file", metavar="PARAMETERS", help="the parameter file")
    run.add_argument(
        "--workers",
        type=int,
        default=1,
        metavar="N",
        help="evaluations to run at once, or -1 for one on each processor (default 1)",
    )
    run.add_argument(
        "--batch",
        type=int,
        default=1,
        metavar="Q",
        help="points in each round: fewer rounds, but more evaluations (default 1)",
    )
    run.add_argument(
        "--journal", metavar="FILE", help="where evaluations are kept (default PARAMETERS.jsonl)"
    )
    run.add_argument(
        "--timeout", type=float, metavar="SECONDS", help="after which an evaluation has failed"
    )
    run.add_argument(
        "--keep",
        choices=("never", "failed", "always"),
        default="never",
        help="when to keep an evaluation's folder (default never)",
    )
    run.add_argument(
        "--same-program",
        action="store_true",
        help="use the journal without a check, although the program has been changed",
    )

    show = commands.add_parser(
        "show",
        help="summarize and plot the run in a journal",
        description="Summarize and plot the run in a journal, also while it is going.",
    )
    show.add_argument("journal", metavar="JOURNAL")
    show.add_argument(
        "--plot",
        metavar="FILE",
        help="also save a picture, such as run.png or run.pdf; it needs matplotlib",
    )
    return parser
