"""Serve a virtual rig as a process of its own, which goes on pumping when a controller dies.

While it runs, every command that is given the same rig file connects to it. The addresses that it
prints are those of the emulators, on loopback, for any other program. Ctrl-C ends it, and the rig
keeps its pressures for next time.
"""

import argparse
import json
import signal
import time
from pathlib import Path

from labctl.cli.output import say
from labctl.errors import InputError

EXAMPLE = """
labctl serve --rig rig.toml --speed 60
"""

_TICK = 0.2


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rig", type=Path, required=True, metavar="FILE", help="a virtual rig")
    parser.add_argument("--sample", type=Path, metavar="FILE", help="mount a rock like this one")
    parser.add_argument(
        "--speed",
        type=float,
        metavar="N",
        help="times faster than real time while no run drives it (default: the file's, or 1)",
    )
    parser.add_argument("--json", action="store_true", help="print the addresses as one JSON line")


def run(args: argparse.Namespace) -> int:
    from labctl.assembly import serve
    from labctl.config.rig import load_rig
    from labctl.config.sample import load_sample

    if args.speed is not None and not 0 < args.speed <= 10_000:
        raise InputError(f"--speed should be above 0 and at most 10000, not {args.speed:g}")
    config, sample = load_rig(args.rig), args.sample and load_sample(args.sample)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with serve(config, sample, args.speed) as lab:
            addresses = {name: address for name, (address, _) in lab.connections.items()}
            lines = [f"Serving {args.rig}; Ctrl-C ends it"]
            lines += [f"  {name:<16}{address}" for name, address in addresses.items()]
            if args.json:
                print(json.dumps(addresses), flush=True)
            else:
                say("\n".join(lines))
            while True:
                with lab.touching():
                    pass
                time.sleep(_TICK)
    except KeyboardInterrupt:
        return 0
