"""Emulated Tektronix TDS3000 and 2 Series scopes, each a variation on one of the three dialects."""

from drivers.mock.scpi_values import Flag, Number, Word, nearest
from drivers.mock.tektronix import Dpo3000, Mso5, Tds2000
from drivers.mock.tektronix_base import CHANNELS


class Tds3000(Dpo3000):
    """The preamble of a TDS2000 with the trigger of a DPO, and 500 or 10000 points."""

    identity = "TEKTRONIX,TDS 3034B,0,CF:91.1CT FV:v3.39 TDS3FFT:v1.00 TDS3TRG:v1.00"
    preamble_root = "WFMPre"
    field_order = Tds2000.field_order

    def declare(self) -> None:
        super().declare()
        self.forget("CH#:PRObe:GAIN", "HORizontal:DELay:MODe", "HORizontal:SAMPLERate")
        self.forget("TRIGger:A:LEVel:CH#", "TRIGger:A:LEVel:AUXin")
        self.probe_setting("CH#:PRObe", Number(0.01, 1000), 1.0)
        self.front_end("HORizontal:DELay:STATe", "delayed", Flag(), True)
        lengths = Number(500, 10_000, nearest(500, 10_000), whole=True)
        self.setting("HORizontal:RECOrdlength", "points", lengths, 10_000, self.new_length)
        sources = Word(*CHANNELS, "EXT", "EXT10", "LINE")
        self.front_end("TRIGger:A:EDGE:SOUrce", "source", sources, "CH1")
        self.front_end("TRIGger:A:LEVel", "level", self._level_kind, 0.0)

    def _level_kind(self, _: int) -> Number:
        top = 0.8 if self.values["source"] == "EXT" else 8.0
        return Number(-top, top)

    def trigger_level(self) -> float:
        return float(self.values["level"])


class Mso2(Mso5):
    """An emulated Tektronix 2 Series scope. It cannot sense a probe."""

    identity = "TEKTRONIX,MSO24,C000000,CF:91.1CT FV:1.42.5.219"

    def apply_switches(self) -> None:
        self.forget("CH#:PRObe:GAIN", "CH#:CLIPping", "CH#:TERmination")
