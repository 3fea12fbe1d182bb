"""The order of commissioning. Each part connects anew, and all add to one wire log."""

from collections.abc import Callable
from pathlib import Path

from drivers.errors import InstrumentError
from drivers.roles import Operator
from labctl import assembly
from labctl.bench.check import Finding, failure
from labctl.bench.tasks import Mount
from labctl.commissioning.outcome import WIRE_LOG, Bundle, Observations, Result
from labctl.commissioning.signals import try_signals
from labctl.commissioning.vessel import Answering, try_vessel
from labctl.config.rig import RigConfig
from labctl.errors import InputError

_PLUG = Mount(0.0254)


def commission(
    config: RigConfig,
    folder: Path,
    operator: Operator,
    answer: Answering,
    report: Callable[[Result], None],
) -> Bundle:
    """`report` is told each result as it comes. The bundle is saved however this ends."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: is already in use; name a new folder with --out")
    folder.mkdir(parents=True, exist_ok=True)
    config = config.model_copy(update={"wire_log": str((folder / WIRE_LOG).absolute())})
    bundle = Bundle(folder)

    def add(result: Result) -> None:
        bundle.results.append(result)
        report(result)

    try:
        for finding in assembly.check_rig(config, None, operator, _PLUG):
            add(finding)
        # Dry heads may pass no shear wave, which is no reason to leave the rest untested.
        broken = set(bundle.failed).intersection(config.instruments)
        if broken or config.waves[0] in bundle.failed:
            add(Finding("signals", "warning", "not tried, since the check has failed"))
        else:
            _signals(config, operator, add)
        if broken.difference(assembly.SIGNAL_PATH):
            add(Finding("vessel", "warning", "not tried, since the check has failed"))
        else:
            try_vessel(config, _PLUG, operator, answer, add)
        bundle.complete = True
    finally:
        bundle.save()
    return bundle


def _signals(config: RigConfig, operator: Operator, add: Callable[[Result], None]) -> None:
    with assembly.open_rig(config, operator=operator, mount=_PLUG) as rig:
        used = {n: i for n, i in rig.instruments.items() if n in assembly.SIGNAL_PATH}
        seen = Observations(used, add)
        try:
            for result in try_signals(rig, seen):
                add(result)
            if rig.scope and not rig.scope.manual:  # a scope needs triggers to be observed
                rig.acquire(rig.waves[0], quick=True)
        except InstrumentError as error:
            add(failure("scope", error))
            return
        seen.look()
        for result in seen.results.values():
            add(result)
