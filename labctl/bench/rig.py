"""A connected rig: its instruments by role, and the one way to take a waveform from them."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from drivers.roles import Heater, Pulser, Pump, Scope, Sensor, Switch
from labctl.bench import acquisition
from labctl.bench.surroundings import RigSurroundings
from labctl.clock import RigClock
from labctl.config.rig import RigConfig
from labctl.errors import InputError
from labctl.trace import Trace, Wave

_TURN_POLL = 0.05


class Rig:
    """The connected instruments of one bench.

    Made by `labctl.assembly`. `instruments` are keyed by their tables in the rig file.
    """

    def __init__(
        self,
        config: RigConfig,
        clock: RigClock,
        instruments: Mapping[str, Any],
        frequencies: Mapping[Wave, float],
        length: float | None = None,
        surroundings: RigSurroundings | None = None,
    ) -> None:
        self.config, self.clock, self.waves = config, clock, config.waves
        self.instruments = instruments
        self.scope: Scope | None = instruments.get("scope")
        self.pulser: Pulser | None = instruments.get("pulser")
        self.switch: Switch | None = instruments.get("switch")
        self.heater: Heater | None = instruments.get("heater")
        self.pumps: Mapping[str, Pump] = {
            name.removesuffix("_pump"): pump
            for name, pump in instruments.items()
            if name.endswith("_pump") and "." not in name
        }
        self.axial_pump: Pump | None = instruments.get("axial_pump")
        self.sensors: Mapping[str, Sensor] = {
            name.removeprefix("sensors."): sensor
            for name, sensor in instruments.items()
            if name.startswith("sensors.")
        }
        self.identities: dict[str, str] = {name: i.identity for name, i in instruments.items()}
        self.surroundings = surroundings or RigSurroundings()
        self._excitation = acquisition.Excitation(config, self.pulser, self.switch, frequencies)
        self._framer = (
            None if self.scope is None else acquisition.Framer(config, self.scope, length)
        )
        self._busy = threading.Lock()

    def acquire(self, wave: Wave, quick: bool = False) -> Trace:
        """A fresh average of `wave`; of few shots if `quick`. The pulser stays on until `rest`."""
        if self._framer is None:
            raise InputError("the rig was opened without its scope, so it cannot record")
        if wave not in self.waves:
            raise InputError(f"this rig records {', '.join(self.waves)}, not {wave}")
        with self._turn():
            return acquisition.acquire(self._excitation, self._framer, wave, quick)

    def rest(self) -> None:
        """Turn the pulser off."""
        with self._turn():
            self._excitation.rest()

    @contextmanager
    def _turn(self) -> Iterator[None]:
        # A thread blocked on the lock would hold virtual time still under the one that has it.
        with self.clock.participant():
            while not self._busy.acquire(blocking=False):
                self.clock.sleep(_TURN_POLL)
            try:
                yield
            finally:
                self._busy.release()
