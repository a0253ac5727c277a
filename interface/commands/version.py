"""`lotwise --version`."""

import argparse

from .. import __version__


class ShowVersion(argparse.Action):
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
