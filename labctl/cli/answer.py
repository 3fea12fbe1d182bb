"""Reply to the question that a run is waiting on. 'labctl status' shows it.

Answer "done" once you have done what it asks. Give a reading with its unit, or a file's name.
"""

import argparse

from labctl.cli.target import add_target, say, target
from labctl.errors import InputError

EXAMPLE = """
labctl answer plug-17 done
labctl answer --rig rig.toml "10.2 MPa"
"""


def configure(parser: argparse.ArgumentParser) -> None:
    add_target(parser, text="the answer")


def run(args: argparse.Namespace) -> int:
    from labctl.service.steering import full_answer, give, require_service

    record = require_service(*target(args))
    if (prompt := record.ask("status")["status"]["prompt"]) is None:
        raise InputError(f"{args.run or args.rig}: no question is open")
    if not args.text:
        raise InputError(f'give the answer too ("done", for a task). It asks: {prompt["text"]}')
    text = full_answer(" ".join(args.text), prompt["wants"])
    give(record, {"command": "answer", "text": text, "prompt": prompt["id"]})
    say(prompt["text"], "Answered: ")
    return 0
