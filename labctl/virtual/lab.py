"""A virtual rig at work: its emulators on loopback, its clock, and its state on disk."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from drivers.mock import Server
from labctl.bench.tasks import Task
from labctl.clock import RigClock
from labctl.config.rig import RigConfig
from labctl.config.virtual import FaultConfig
from labctl.trace import Wave
from labctl.virtual.plug import Plug
from labctl.virtual.state import StateFile
from labctl.virtual.surroundings import VirtualSurroundings
from labctl.virtual.truth import Extremes, Truth
from labctl.virtual.waveforms import Heads
from labctl.virtual.world import World
from transducer_sim import Head

ClockMaker = Callable[[float, Callable[[float], None]], RigClock]
"""Given the time to start from, and what to call after each wait."""


class Lab(VirtualSurroundings):
    """A running virtual rig: the simulated world, its emulators and its clock.

    Safe to call from any thread. With a `folder`, it is as the last process left it.
    """

    def __init__(
        self, config: RigConfig, head: Head, make_clock: ClockMaker, folder: Path | None
    ) -> None:
        assert config.virtual is not None
        self.answers_prompts = config.virtual.operator == "virtual"
        self._lock = threading.RLock()
        self._hardware = [
            [name, i.model, i.driver_options().get("pump_model"), i.driver_options().get("pump")]
            for name, i in config.instruments.items()
        ]
        self._settings: object = None
        with ExitStack() as stack:
            self._file = None if folder is None else StateFile(folder)
            saved = None
            if self._file is not None:
                stack.callback(self._file.close)
                saved = self._file.found
            self.clock = make_clock(saved["time"] if saved else 0.0, self._on_wake)
            virtual = config.virtual
            # A resumed run must not be given the noise of its first steps again.
            seed = virtual.seed + (round(saved["time"] * 1e3) if saved else 0)
            heads = Heads(head, config.heads.design is not None, virtual.signal, seed)
            self._world = World(config, virtual, heads, self.clock.now)
            self.is_new = saved is None or saved["hardware"] != self._hardware
            if saved is not None and not self.is_new:
                self._world.restore(saved)
            self.connections = self._serve(stack)
            """By table name: the address, and what the driver needs beyond the file's options."""
            self._cleanup = stack.pop_all()

    def _serve(self, stack: ExitStack) -> dict[str, tuple[str, dict[str, Any]]]:
        instruments = self._world.instruments
        addresses: dict[int, str] = {}
        for name, emulator in instruments.emulators.items():
            if id(emulator) not in addresses:
                after = None if name == "scope" else self._after_request
                server = Server(
                    emulator, port=0, lock=self._lock, before=self._catch_up, after=after
                )
                stack.callback(server.close)
                addresses[id(emulator)] = server.address
        return {
            name: (addresses[id(emulator)], instruments.options[name])
            for name, emulator in instruments.emulators.items()
        }

    def _catch_up(self) -> None:
        self._world.advance_to(self.clock.now())

    def _after_request(self) -> None:
        world = self._world
        world.inspect()
        if self._file is not None:
            emulators = world.instruments.emulators
            settings = (
                world.vessel.commands(),
                [e.state() for n, e in emulators.items() if n != "scope"],
            )
            if settings != self._settings:
                self._settings = settings
                self._save()

    def _save(self) -> None:
        if self._file is not None:
            self._file.save(self._world.snapshot() | {"hardware": self._hardware})

    def _on_wake(self, time: float) -> None:
        with self._lock:
            self._world.advance_to(time)
            self._save()

    @contextmanager
    def touching(self) -> Iterator[World]:
        """The world as it is now, to read or to change."""
        with self._lock:
            self._catch_up()
            yield self._world
            self._world.inspect()
            self._save()

    def mount(self, plug: Plug) -> bool:
        """Put in a fresh plug and ready the bench, unless the vessel is under pressure."""
        with self.touching() as world:
            self.is_new = False
            return world.mount(plug)

    def perform(self, task: Task) -> None:
        with self.touching() as world:
            world.perform(task)

    def disk_full(self) -> bool:
        with self.touching() as world:
            return world.faults.is_on("full_disk")

    def inject(self, fault: FaultConfig) -> None:
        """Begin a fault now."""
        with self.touching() as world:
            world.faults.inject(fault)

    def truth(self) -> Truth:
        with self.touching() as world:
            return world.truth()

    def reset_record(self) -> None:
        with self.touching() as world:
            world.vessel.record = Extremes()

    @property
    def plug(self) -> Plug:
        return self._world.rock.plug

    @property
    def shots(self) -> dict[Wave, float]:
        with self._lock:
            return dict(self._world.shots)

    def close(self) -> None:
        with self._lock:
            self._catch_up()
            self._save()
            self._file = None
        self._cleanup.close()
