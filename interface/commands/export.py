"""`lotwise export`."""

import argparse

from lotwise.solve.certification.export_nl import export_nl

from . import common, model_input


def run(args: argparse.Namespace) -> int:
    """Write the .nl file of one item."""
    f, params = model_input.model_and_item(args)
    path = export_nl(f, params, args.output, segment=args.segment, **common.restrictions(args))
    print(f"Wrote {path}, with names in {path.with_suffix('.col')} and {path.with_suffix('.row')}.")
    return 0
