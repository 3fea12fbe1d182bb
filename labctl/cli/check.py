"""Test a rig's wiring. No pump is moved, and no heater is set.

Each instrument is identified and asked every question that a run will ask, its ratings are
compared with the rig's limits, and each wave is fired. Each failure comes with what to try. The
exit code is 3 if anything failed. If an idle gauge reads a little off zero, you are asked to open
the lines, and the offsets are recorded for later runs.

--commission goes further, and does move the pumps. Use it once on a new rig, with a metal plug in
the vessel. It tries each command at a few bar, tests the scope's time axis, measures the vessel,
and says which of the drivers' assumptions hold.
"""

import argparse
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labctl.cli.output import print_json, warn
from labctl.cli.parsing import fill
from labctl.errors import InputError, RunFault

if TYPE_CHECKING:
    from drivers.roles import Quantity, Waveform
    from labctl.bench.check import Finding
    from labctl.commissioning.outcome import Result
    from labctl.config.rig import RigConfig
    from labctl.config.sample import Sample
    from labctl.events import Prompt, Wants

EXAMPLE = """
labctl check --rig rig.toml
labctl check --rig rig.toml --wire-log wire.jsonl
labctl check --rig rig.toml --commission --out first-day
"""
_NO = ("skip", "s", "no", "n")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rig", type=Path, required=True, metavar="FILE")
    parser.add_argument("--sample", type=Path, metavar="FILE", help="what is between the heads")
    parser.add_argument(
        "--wire-log", type=Path, metavar="FILE", help="add every byte sent and received to FILE"
    )
    parser.add_argument("--notify", action="store_true", help="also send a test message")
    parser.add_argument(
        "--commission", action="store_true", help="try the whole rig, at a few bar, on a metal plug"
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="a new folder for what --commission records"
    )
    parser.add_argument("--json", action="store_true", help="print the findings as JSON")


class _Terminal:
    """The operator of the hand-operated instruments."""

    def line(self, text: str) -> str:
        print(fill(text), end=" ", file=sys.stderr, flush=True)
        if sys.stdin is None or not (answer := sys.stdin.readline()):
            print(file=sys.stderr)
            raise RunFault("this needs a person at the bench, and nobody is at the terminal")
        return str(answer.strip())

    def _ask(self, text: str, wants: "Wants") -> Any:
        from labctl.control.prompts import parse_answer

        while True:
            answer = self.line(text)
            try:
                return parse_answer(answer, wants)
            except InputError as error:
                warn(str(error))

    def optional(self, prompt: "Prompt") -> str | None:
        """None if the operator declines, or nobody is there."""
        from labctl.control.prompts import parse_answer

        how = "Then press Enter" if prompt.wants == "confirmation" else "Type it"
        with suppress(RunFault):
            while (answer := self.line(f"{prompt.text} {how}, or type skip.")).lower() not in _NO:
                try:
                    parse_answer(answer, prompt.wants)
                    return answer
                except InputError:
                    warn(f"'{answer}' is not understood")
        return None

    def confirm(self, instruction: str) -> None:
        self._ask(f"{instruction} Then press Enter.", "confirmation")

    def read(self, question: str, quantity: "Quantity") -> float:
        return float(self._ask(question, quantity))

    def waveform(self, instruction: str) -> "Waveform":
        waveform: Waveform = self._ask(f"{instruction} File:", "file")
        return waveform


def run(args: argparse.Namespace) -> int:
    from labctl.config.rig import load_rig
    from labctl.config.sample import load_sample
    from labctl.control.notify import check_notifications
    from labctl.service.handover import lent

    if args.out and not args.commission:
        raise InputError("--out goes with --commission")
    if args.commission and (args.sample or args.wire_log or args.notify):
        raise InputError("--commission takes no --sample, --wire-log or --notify")
    config, sample = load_rig(args.rig), args.sample and load_sample(args.sample)
    if args.commission:
        return _commission(config, args)
    if args.wire_log is not None:
        config = config.model_copy(update={"wire_log": str(args.wire_log.absolute())})
    findings = list(check_notifications(config, send=args.notify))
    for finding in [] if args.json else findings:
        _show(finding)
    with lent(config):
        for finding in _check(config, sample):
            findings.append(finding)
            if not args.json:
                _show(finding)
    failed = dict.fromkeys(finding.subject for finding in findings if finding.status == "failed")
    if args.json:
        print_json({"ok": not failed, "findings": [asdict(finding) for finding in findings]})
    else:
        print(fill(f"Not ready: {', '.join(failed)}." if failed else "The rig is ready."))
    return RunFault.exit_code if failed else 0


def _check(config: "RigConfig", sample: "Sample | None") -> Iterator["Finding"]:
    from labctl.assembly import SIGNAL_PATH, check_rig
    from labctl.commissioning.gauges import check_gauges

    terminal, failed = _Terminal(), set[str]()
    for finding in check_rig(config, sample, terminal):
        failed.update([finding.subject] * (finding.status == "failed"))
        yield finding
    if not failed.difference(SIGNAL_PATH).intersection(config.instruments):
        yield from check_gauges(config, terminal.optional)


def _commission(config: "RigConfig", args: argparse.Namespace) -> int:
    from labctl.commissioning.outcome import Suggestion
    from labctl.commissioning.procedure import commission

    folder = args.out or Path(time.strftime("commissioning-%Y%m%d-%H%M%S"))
    terminal = _Terminal()
    bundle = commission(
        config, folder, terminal, terminal.line, (lambda _: None) if args.json else _show
    )
    if args.json:
        print_json(bundle.as_data() | {"folder": str(folder)})
    else:
        if suggestions := [each for each in bundle.results if isinstance(each, Suggestion)]:
            print("\nSuggested for the rig file:")
        for each in suggestions:
            print(f"  {each.key} = {each.value}\n{fill(each.why, ' ' * 6)}")
        verdict = (
            f"Not ready: {', '.join(bundle.failed)}." if bundle.failed else "The rig is ready."
        )
        print(f"\n{fill(f'{verdict} The report and the wire log are in {folder}.')}")
    return RunFault.exit_code if bundle.failed else 0


def _show(result: "Result") -> None:
    from labctl.bench.check import Finding
    from labctl.commissioning.outcome import AssumptionResult

    if isinstance(result, Finding):
        status = "FAILED" if result.status == "failed" else result.status
        print(fill(result.text, f"{status:<8}{result.subject:<15} "), flush=True)
        if result.hint:
            print(fill(result.hint, f"{'':<24}-> "), flush=True)
    elif isinstance(result, AssumptionResult):
        found = f" (found: {result.found})" if result.status == "contradicted" else ""
        print(fill(result.text + found, f"{result.status:<13}{result.subject:<15} "), flush=True)
