"""From a rig file to a connected `Rig`, real or virtual. Both go through the same drivers."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias

import drivers
from drivers.errors import InstrumentError, SetupError
from drivers.mock.paced import PacedSession
from drivers.roles import Operator
from labctl.bench import check, locks, standards
from labctl.bench.acquisition import voltage_ratings
from labctl.bench.heads import drive_frequencies, head_of
from labctl.bench.rig import Rig
from labctl.bench.tasks import Mount
from labctl.clock import RigClock, VirtualClock
from labctl.config.calibration import Calibration
from labctl.config.rig import RigConfig
from labctl.config.sample import Sample
from labctl.errors import InputError, RunFault
from labctl.units import ROOM_TEMPERATURE
from labctl.virtual.fluids import pore_fluid
from labctl.virtual.hands import ByHand, Hands
from labctl.virtual.lab import Lab
from labctl.virtual.plug import Plug, make_plug, make_standard
from labctl.virtual.served import LedClock, ServedLab, forget_server, served_port, serving

AnyLab: TypeAlias = Lab | ServedLab
OnFailure: TypeAlias = Callable[[str, InstrumentError], None]
"""Told the table of an instrument that cannot be opened, which is then left out."""

SIGNAL_PATH = ("scope", "pulser", "switch")


def _source(config: RigConfig) -> str:
    return str(config.path or "rig.toml")


def _length(sample: Sample | None, mount: Mount | None) -> float | None:
    return mount.length if mount else sample.length if sample else None


def owning(config: RigConfig) -> AbstractContextManager[None]:
    """Lock a virtual rig by its file, and a real one by its instruments, whatever the file."""
    if config.virtual is None:
        return locks.holding_all(config, locks.locks_of(config))
    own = {locks.state_folder(config.path) / "controller": "it"} if config.path else {}
    return locks.holding_all(config, own)


def memory_file(config: RigConfig) -> Path | None:
    """Where the rig's latches outlive the process. A virtual rig with no file has none."""
    if config.virtual is None:
        return locks.memory_by_pump(config)
    return config.path and locks.state_folder(config.path) / "memory.json"


def takes_real_time(config: RigConfig) -> bool:
    """A virtual rig does only if it has a speed, or is being served."""
    if config.virtual is None or config.virtual.speed is not None:
        return True
    with suppress(InputError, RunFault), closing(watch_lab(config)):
        return True
    return False


def rig_label(config: RigConfig) -> str:
    """What to call the rig on a screen, so that a rehearsal is never taken for the real thing."""
    return config.name if config.virtual is None else "virtual rig"


def may_fire_unasked(config: RigConfig) -> bool:
    """A real pulser fires only when the operator asks: hands may be on the heads."""
    return config.virtual is not None


@contextmanager
def open_rig(
    config: RigConfig,
    sample: Sample | None = None,
    *,
    resume: bool = False,
    operator: Operator | None = None,
    speed: float | None = None,
    mount: Mount | None = None,
    signals: bool = True,
) -> Iterator[Rig]:
    """Lock the rig and connect to it, which changes nothing on it.

    A virtual rig that is not under pressure is given a fresh plug to suit `sample`, or the
    standard `mount`, unless this is a `resume`. With no `signals`, only the pumps and the heater
    are opened, so that a dead scope cannot stand in the way of unloading.
    """
    with ExitStack() as stack:
        stack.enter_context(owning(config))
        lab = None
        if config.virtual is not None:
            lab = stack.enter_context(
                open_lab(config, sample, resume=resume, speed=speed, mount=mount)
            )
        yield stack.enter_context(connect(config, lab, _length(sample, mount), operator, signals))


@contextmanager
def open_virtual_rig(
    config: RigConfig,
    sample: Sample | None = None,
    *,
    resume: bool = False,
    operator: Operator | None = None,
    speed: float | None = None,
    mount: Mount | None = None,
) -> Iterator[tuple[Rig, AnyLab]]:
    """As `open_rig`, with the lab that knows the truth. The controller must not be given that."""
    with (
        owning(config),
        open_lab(config, sample, resume=resume, speed=speed, mount=mount) as lab,
        connect(config, lab, _length(sample, mount), operator) as rig,
    ):
        yield rig, lab


@contextmanager
def open_lab(
    config: RigConfig,
    sample: Sample | None = None,
    *,
    resume: bool = False,
    speed: float | None = None,
    mount: Mount | None = None,
) -> Iterator[AnyLab]:
    """Start a virtual rig in this process, or reach the one that `labctl serve` has started."""
    if config.virtual is None:
        raise InputError(f"{_source(config)}: this rig is not virtual: it has no [virtual] table")
    speed = speed or config.virtual.speed
    plug = _plug(config, sample, mount)
    folder = config.path and locks.state_folder(config.path)
    with ExitStack() as stack:
        lab: AnyLab
        try:
            if folder is not None:
                stack.enter_context(_hosting(config, folder))
        except locks.RigBusy:
            if folder is None or (port := served_port(folder)) is None:
                raise
            lab = ServedLab(port, speed, leads=True)
        else:
            lab = Lab(config, head_of(config), lambda t, on: VirtualClock(t, speed, on), folder)
        stack.callback(lab.close)
        if set(lab.connections) != {n for n, i in config.instruments.items() if not i.manual}:
            cause = "the rig being served has other instruments: restart labctl serve"
            raise InputError(f"{_source(config)}: {cause}")
        if (sample or mount) and (lab.is_new or not resume):
            lab.mount(plug)
        yield lab


def _plug(config: RigConfig, sample: Sample | None, mount: Mount | None = None) -> Plug:
    assert config.virtual is not None
    try:
        return make_standard(mount) if mount else make_plug(config.virtual, sample)
    except InputError as error:
        raise InputError(f"{_source(config)}: {error}") from None


@contextmanager
def _hosting(config: RigConfig, folder: Path) -> Iterator[None]:
    refusal = f"{_source(config)}: the rig is in use: another labctl process is running it"
    with locks.holding(folder / "lab.lock", refusal):
        forget_server(folder)
        yield


@contextmanager
def serve(config: RigConfig, sample: Sample | None, speed: float | None) -> Iterator[Lab]:
    """Keep a virtual rig going for other processes, at `speed` while none of them drives it."""
    if config.virtual is None or config.path is None:
        raise InputError(f"{_source(config)}: only a rig with a [virtual] table can be served")
    if by_hand := [name for name, i in config.instruments.items() if i.manual]:
        raise InputError(f"{_source(config)}: {by_hand[0]}: a manual instrument cannot be served")
    plug = _plug(config, sample)
    folder, pace = locks.state_folder(config.path), speed or config.virtual.speed or 1.0
    with (
        _hosting(config, folder),
        closing(Lab(config, head_of(config), lambda t, _: LedClock(t, pace), folder)) as lab,
    ):
        if sample is not None:
            lab.mount(plug)
        assert isinstance(lab.clock, LedClock)
        with serving(lab, lab.clock, folder):
            yield lab


def watch_lab(config: RigConfig) -> ServedLab:
    """A handle on a served rig's truth, beside whichever controller drives it. Close it after."""
    port = None if config.path is None else served_port(locks.state_folder(config.path))
    if port is None:
        raise InputError(f"{_source(config)}: this rig is not being served")
    return ServedLab(port, None, leads=False)


def _session(
    config: RigConfig, lab: AnyLab | None, clock: RigClock, operator: Operator | None
) -> drivers.Session:
    wire_log = None if config.wire_log is None else config.resolve(config.wire_log)
    delay = getattr(config.virtual, "reply_delay", 0.0)
    if lab is None or not delay:
        return drivers.Session(clock=clock, operator=operator, wire_log=wire_log)
    pumps = [name for name in lab.connections if config.instruments[name].role == "pump"]
    slow = {lab.connections[name][0] for name in pumps}
    return PacedSession(clock, slow, delay, operator, wire_log)


@contextmanager
def _open_instruments(
    config: RigConfig,
    names: Iterable[str],
    lab: AnyLab | None,
    clock: RigClock,
    operator: Operator | None = None,
    on_failure: OnFailure | None = None,
) -> Iterator[dict[str, Any]]:
    """The drivers, by table name."""
    opened: dict[str, Any] = {}
    with ExitStack() as stack:
        try:
            session = _session(config, lab, clock, operator)
        except SetupError as error:
            raise InputError(str(error)) from None
        stack.enter_context(session)
        for name in names:
            instrument = config.instruments[name]
            address, options = instrument.address, instrument.driver_options()
            if instrument.manual:
                options = {"name": name.replace("_", " ")} | options
            elif lab is not None:
                address, extra = lab.connections[name]
                options = {k: v for k, v in options.items() if k != "backend"} | extra
            try:
                if instrument.manual and isinstance(lab, Lab):
                    assert config.virtual is not None
                    hands = Hands(
                        lab, name, operator if config.virtual.operator == "person" else None
                    )
                    own = stack.enter_context(drivers.Session(clock=clock, operator=hands))
                    opened[name] = ByHand(own.open(instrument.driver, None, **options), hands)
                else:
                    opened[name] = session.open(instrument.driver, address, **options)
            except InstrumentError as error:
                if on_failure is None:
                    raise _failure(config, name, error) from None
                on_failure(name, error)
        yield opened


def _failure(config: RigConfig, name: str, error: InstrumentError) -> InputError | RunFault:
    if isinstance(error, SetupError):
        return InputError(f"{_source(config)}: {name}: {error}")
    what = f"the {name.replace('_', ' ')} ({config.instruments[name].model})"
    return RunFault(f"{what} cannot be reached: {error} ('labctl check' tests the whole rig)")


@contextmanager
def connect(
    config: RigConfig,
    lab: AnyLab | None,
    length: float | None = None,
    operator: Operator | None = None,
    signals: bool = True,
) -> Iterator[Rig]:
    """Open the drivers: to `lab`, or with None to the real instruments. It takes no lock."""
    frequencies = drive_frequencies(config, head_of(config)) if signals else {}
    clock = RigClock() if lab is None else lab.clock
    names = [name for name in config.instruments if signals or name not in SIGNAL_PATH]
    with _open_instruments(config, names, lab, clock, operator) as instruments:
        rig = Rig(config, clock, instruments, frequencies, length, lab)
        for name, rating in voltage_ratings(config, rig.switch):
            if rig.pulser and config.pulser and (peak := config.pulser.peak_voltage) > rating:
                cause = f"its peak of {peak:g} V is above the {rating:g} V of the {name}"
                raise InputError(f"{_source(config)}: pulser: {cause}")
        try:
            yield rig
        finally:
            _rest(rig)


def _rest(rig: Rig) -> None:
    with suppress(InstrumentError):
        rig.rest()


def check_rig(
    config: RigConfig,
    sample: Sample | None = None,
    operator: Operator | None = None,
    mount: Mount | None = None,
) -> Iterator[check.Finding]:
    """Test each instrument, going on past those that fail, then fire each wave. No pump moves."""
    failures: dict[str, check.Finding] = {}

    def note(name: str, error: InstrumentError) -> None:
        failures[name] = check.failure(name, error)

    frequencies = drive_frequencies(config, head_of(config))
    length = _length(sample, mount)
    with ExitStack() as stack:
        stack.enter_context(owning(config))
        lab = None
        if config.virtual is not None:
            lab = stack.enter_context(open_lab(config, sample, mount=mount))
        clock = RigClock() if lab is None else lab.clock
        instruments = stack.enter_context(
            _open_instruments(config, config.instruments, lab, clock, operator, note)
        )
        yield from failures.values()
        yield from check.check_instruments(config, instruments)
        yield from check.check_file(config, self_calibrating=lab is not None)
        if absent := [name for name in SIGNAL_PATH if name in failures]:
            yield check.Finding("waves", "warning", f"not fired, for want of the {absent[0]}")
        else:
            rig = Rig(config, clock, instruments, frequencies, length)
            stack.callback(_rest, rig)
            yield from check.check_waves(rig, frequencies, length)


def zero_times(config: RigConfig, sample: Sample | None = None) -> Calibration | None:
    """Those that the file gives. A virtual rig that has none has them measured."""
    calibration = config.load_calibration()
    if calibration is not None or config.virtual is None:
        return calibration
    # On a twin of the rig, with no faults and no sample to harm, that is thrown away after.
    unhurried = {"faults": (), "speed": None, "operator": "virtual", "confining_fill": 1.0}
    virtual = config.virtual.model_copy(update=unhurried | {"seed": config.virtual.seed + 1})
    vessel = config.vessel.model_copy(update={"expansion": 0.0})  # heating needs no spare stroke
    twin = config.model_copy(update={"wire_log": None, "virtual": virtual, "vessel": vessel})
    head, cycles = head_of(twin), twin.pulser.cycles if twin.pulser else 1

    @contextmanager
    def mounted(mount: Mount) -> Iterator[Rig]:
        lab = Lab(twin, head, lambda t, on: VirtualClock(t, None, on), None)
        with closing(lab), connect(twin, lab, mount.length) as rig:
            lab.mount(make_standard(mount))
            yield rig

    liquid = sample is not None and pore_fluid(sample.fluid, 0.0, ROOM_TEMPERATURE).bulk > 0.5e9
    fluid = sample.fluid if sample and liquid else "water"
    place = f"{_source(config)}: measuring the virtual rig's zero times"
    mounts = standards.mounts_for(head, drive_frequencies(twin, head), cycles)
    try:
        return standards.measure_bench(twin, mounts, mounted, fluid)
    except InstrumentError as error:
        raise RunFault(f"{place}: {error}") from None
    except InputError as error:
        raise InputError(f"{place}: {error}; raise the signal, or give zero_times") from None
