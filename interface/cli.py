"""The `lotwise` command.

`commands/parsers.py` has the arguments. The module of a command, and with it the solver stack, is
imported only when that command runs, so that `--help` is instant.
"""

import argparse
import gc
import io
import os
import pkgutil
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext

from lotwise.data.errors import InputError, InputWarning, WorkersLostError

from . import __version__
from .commands.abbreviations import spelled_out
from .commands.parsers import add_commands


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0 if all is well, 1 if a row or a check is not, 2 if the run cannot be made."""
    parser = argparse.ArgumentParser(
        prog="lotwise", description="Solve, check and analyse inventory models."
    )
    parser.add_argument(
        "--version", action=_ShowVersion, nargs=0, help="show the versions of lotwise and its IPOPT"
    )
    add_commands(parser.add_subparsers(title="commands", metavar="COMMAND", required=True))
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console's code page may lack a character
        sys.stdout.reconfigure(errors="backslashreplace")
    args = parser.parse_args(spelled_out(sys.argv[1:] if arguments is None else arguments))
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda text, *_: print(f"lotwise: {text}", file=sys.stderr)
            if getattr(args, "strict", False):
                warnings.simplefilter("error", InputWarning)
            if hasattr(args, "refuse"):
                args.refuse(args)
            with _kept_from_collector() if arguments is None else nullcontext():
                run = pkgutil.resolve_name(f"lotwise.commands.{args.run}")
            return int(run(args))
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (InputError, ImportError, OSError, WorkersLostError) as error:
        print(f"lotwise: error: {error}", file=sys.stderr)
        return 2
    except InputWarning as warning:
        print(f"lotwise: error (--strict): {warning}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("lotwise: interrupted", file=sys.stderr)
        return 130


@contextmanager
def _kept_from_collector() -> Iterator[None]:
    """Modules live as long as a command's process, so looking for garbage in them is wasted."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


class _ShowVersion(argparse.Action):
    """Loads IPOPT only when the flag is given, so that `--help` stays quick."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        print(f"lotwise {__version__}", flush=True)
        try:
            from lotwise.solve.nlp.ipopt.call import build

            ipopt = build()
        except ImportError as error:
            print(error)
        else:
            print(f"IPOPT {'.'.join(map(str, ipopt.version))}, from {ipopt.source}")
            if ipopt.source == "CasADi":
                print(
                    "It loads METIS 4, whose terms restrict commercial use: see docs/install.md.\n"
                    "lotwise uses cyipopt instead if that can be imported."
                )
        parser.exit()
