"""The gain of a knob-set pulser-receiver: when to ask for a change, and what to store of it."""

import math
from typing import Any

from drivers.roles import Receiver, Waveform
from labctl.bench import ranging
from labctl.bench.ranging import ScopeView, Survey
from labctl.config.instruments import ReceiverConfig
from labctl.trace import Wave

_AIM = 0.5
"""A new gain brings the strongest wave to this share of what can be recorded."""
_UNKNOWN_EXCESS_DB = 12.0
_LOST = 0.1
"""An arrival below this share of the scope's range has too few of its bits."""
_LEAST_CHANGE_DB = 6.0


class GainControl:
    """One knob serves every wave, so the strongest of them sets the most that it can be."""

    def __init__(
        self, config: ReceiverConfig, receiver: Receiver, fixed_range: float | None
    ) -> None:
        self._config, self._receiver, self._fixed_range = config, receiver, fixed_range
        self.gain = config.gain
        self._peaks: dict[Wave, float] = {}
        """Each wave's last height, as it would be at 0 dB."""

    def start(self) -> None:
        """Have the knobs set. Every process does this once, so the gain is never in doubt."""
        self._receiver.set_gain(self.gain)

    def saturated(self, look: Survey) -> bool:
        """Whether the arrival is beyond what the receiver amplifies faithfully."""
        return abs(look.baseline) + look.peak > self._config.max_output

    def adjust(self, wave: Wave, waveform: Waveform, view: ScopeView, look: Survey) -> bool:
        """Ask for another gain if the record needs it. True if it should be taken again."""
        config = self._config
        ceiling = min(config.max_output, self._fixed_range or math.inf)
        cut_off = self.saturated(look) or ranging.arrival_clipped(waveform, view, look)
        if cut_off:
            wanted = self.gain - _UNKNOWN_EXCESS_DB
        else:
            self._peaks[wave] = look.peak / 10 ** (self.gain / 20)
            if not look.found or look.peak > _LOST * (waveform.range or 0.0):
                return False
            wanted = 20 * math.log10(_AIM * ceiling / max(self._peaks.values()))
            if wanted < self.gain + _LEAST_CHANGE_DB:
                return False
        steps = math.floor((wanted - config.gain) / config.gain_step + 1e-9)
        gain = min(max(config.gain + steps * config.gain_step, config.min_gain), config.max_gain)
        if gain == self.gain:
            return False
        reason = "is too large to record" if cut_off else "is too small for the scope"
        self._receiver.set_gain(gain, f"The {wave.upper()} wave {reason}.")
        self.gain = gain
        return True

    def settings(self) -> dict[str, Any]:
        config = self._config
        knobs = {
            "receiver_gain_db": self.gain,
            "pulse_energy": config.energy,
            "damping": config.damping,
            "high_pass_hz": config.high_pass,
            "low_pass_hz": config.low_pass,
        }
        return {key: value for key, value in knobs.items() if value is not None}
