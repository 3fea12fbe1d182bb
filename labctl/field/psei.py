"""Near and far PS stacks to volumes of Vs, density and the reservoir's state."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labctl.errors import InputError
from labctl.field.columns import write_numbers
from labctl.field.logs import Layers
from labctl.field.matching import sample_window
from labctl.field.output import OutputFolder, no_progress
from labctl.field.pairing import TracePairs
from labctl.field.psei_inputs import Wavelet
from labctl.field.volume_writer import volume_writer
from labctl.field.volumes import Volume, blocks
from labctl.rockphysics.checks import Array, caution
from labctl.rockphysics.reflection import critical_angle, mean_vs_vp
from labctl.seismic import psei
from labctl.seismic.psei import ImpedanceInversion, RockClass
from labctl.seismic.traces import TimeAxis
from labctl.trace import Progress

MOST_SAMPLES = 3000
_SAMPLED_TRACES = 200
"""The noise and the crossplot come from this many traces, spread evenly."""
_SECTION_TRACES = 400
_LARGEST_REFLECTION = 1.5
_VOLUMES = {
    "psei-near": "P-to-S elastic impedance at the near angle, SI.",
    "psei-far": "P-to-S elastic impedance at the far angle, SI.",
    "vs": "Vs in m/s.",
    "density": "Density in kg/m3.",
    "class": "State: 0 unknown",
    "probability": "The probability of each sample's state, among the states.",
}


@dataclass(frozen=True, kw_only=True)
class PseiSettings:
    """How two stacks are inverted. All SI."""

    angles: Sequence[float]
    """Near and far, with the sign that the stacks have."""
    wavelet: Wavelet
    prior: Layers
    prior_start: float = 0.0
    """The PS time of the top of the prior's first layer."""
    smoothing: float = 0.0
    vs_vp: float | None = None
    damping: float = 0.01
    scale: float = 1.0
    """What turns the stacks' amplitudes into reflection coefficients."""
    noise: float | None = None
    window: tuple[float, float] | None = None
    classes: Sequence[RockClass] = ()


class StackInversion:
    """The inversion of one pair of stacks, set up once and applied to any of their traces."""

    def __init__(
        self, near: Volume, far: Volume, pairs: TracePairs, settings: PseiSettings
    ) -> None:
        self._stacks = (near, pairs.first), (far, pairs.second)
        self.positions, self.settings, whole = pairs.positions, settings, near.axis
        window = sample_window("--window", settings.window or (whole.start, whole.end), whole, 1)
        self._first, dt = int(window.first[0]), whole.dt
        self.axis = TimeAxis(whole.start + self._first * dt, dt, window.count)
        margin = int(np.ceil(settings.wavelet.reach / dt))
        if window.count + margin > MOST_SAMPLES:
            raise InputError(
                f"{near.path}: {window.count} samples and a wavelet of {margin} are over the limit "
                f"of {MOST_SAMPLES} for one inversion; choose fewer with --window"
            )
        self.vs_vp = settings.vs_vp or mean_vs_vp(settings.prior.medium, settings.prior.thickness)
        self.exponents = psei.exponent_matrix([-abs(x) for x in settings.angles], self.vs_vp)
        self._inversion = ImpedanceInversion(
            settings.wavelet.at, window.count, dt, settings.damping, margin
        )
        self._priors = self.exponents @ self._prior(margin)
        self.sampled = np.unique(np.linspace(0, len(pairs.first) - 1, _SAMPLED_TRACES).astype(int))
        self.noise = self._noise()
        errors = [noise * self._inversion.noise_gain for noise in self.noise]
        self.covariance = psei.property_covariance(self.exponents, *errors)
        self._check_angles()

    def _prior(self, margin: int) -> Array:
        """Rows of ln ρ and ln Vs, as a running mean over the smoothing time."""
        layers, axis = self.settings.prior, self.axis
        rock, width = layers.medium, max(1, round(self.settings.smoothing / axis.dt)) | 1
        reach = margin + width // 2
        edges = axis.start + axis.dt * (np.arange(-reach, axis.count + reach + 1) - 0.5)
        edges -= self.settings.prior_start
        if not (rock.vs > 0).all():
            raise InputError("--prior: a layer has no Vs, so no PS wave comes back through it")
        rows = (
            psei.in_ps_time(np.log(x), layers.thickness, rock.vp, rock.vs, edges)
            for x in (rock.density, rock.vs)
        )
        return np.array([np.convolve(row, np.ones(width) / width, "valid") for row in rows])

    def _read(self, rows: slice | Array) -> list[Array]:
        """Each stack as reflection coefficients at its negative angle. A dead trace is NaN."""
        stacks = []
        for (volume, order), angle in zip(self._stacks, self.settings.angles, strict=True):
            traces = volume.read(order[rows], self._first, self.axis.count).astype(float)
            traces = traces * self.settings.scale * -np.sign(angle)
            if (largest := np.abs(np.nan_to_num(traces)).max()) > self._loudest:
                raise InputError(
                    f"{volume.path}: an amplitude of {largest:.4g} is no reflection coefficient; "
                    "give the factor that makes it one with --scale"
                )
            stacks.append(np.where(volume.dead[order[rows], None], np.nan, traces))
        return stacks

    @cached_property
    def _loudest(self) -> float:
        wavelet = self.settings.wavelet
        shape = wavelet.at(np.linspace(-wavelet.reach, wavelet.reach, 401))
        return _LARGEST_REFLECTION * float(np.abs(shape).max())

    def _noise(self) -> list[float]:
        stacks = self._read(self.sampled)
        live = np.isfinite(np.sum(stacks, axis=(0, 2)))
        if not live.any():
            raise InputError(f"{self._stacks[0][0].path}: the stacks have no live trace in common")
        if self.settings.noise is not None:
            return [self.settings.noise * abs(self.settings.scale)] * 2
        pairs = zip(stacks, self._priors, strict=True)
        return [self._inversion.noise(traces[live], prior) for traces, prior in pairs]

    def _check_angles(self) -> None:
        vp, states = self.settings.prior.medium.vp, [each.vp for each in self.settings.classes]
        angles = [critical_angle(vp[:-1], vp[1:])]
        angles += [critical_angle(np.median(vp), states), critical_angle(states, np.median(vp))]
        least = np.degrees(np.fmin.reduce(np.concatenate(angles), initial=np.inf))
        far = np.degrees(np.abs(self.settings.angles).max())
        text = "{:.3g} degrees is beyond a critical angle of {:.3g}, where the model fails"
        caution(far >= least, text, far, least)
        worst = self.sd[1].mean()
        text = (
            "noise leaves Vs uncertain by {:.0f}%; a larger --damping trades detail for less noise"
        )
        caution(worst > 0.1, text, 100 * worst)

    @property
    def sd(self) -> Array:
        """The relative sd that the noise gives density and Vs, at each sample."""
        return np.asarray(np.sqrt(np.diagonal(self.covariance, axis1=1, axis2=2).T))

    def summary(self) -> dict[str, float]:
        (near_c, near_d), (far_c, far_d) = self.exponents
        density, vs = 100 * self.sd.mean(axis=1)
        found = {"traces": len(self.positions), "vs_vp": self.vs_vp}
        found |= {"near_c": near_c, "near_d": near_d, "far_c": far_c, "far_d": far_d}
        found["error_growth"] = float(np.linalg.cond(self.exponents))
        found |= {"near_noise": self.noise[0], "far_noise": self.noise[1]}
        return found | {"vs_sd_percent": vs, "density_sd_percent": density}

    def invert(self, rows: slice | Array) -> dict[str, Array]:
        """Some traces of each volume."""
        near, far = map(self._inversion.invert, self._read(rows), self._priors)
        properties = psei.solve_properties(self.exponents, near, far)
        with np.errstate(over="ignore", invalid="ignore"):
            found = [
                np.exp(x.astype(np.float32)) for x in (near, far, properties[1], properties[0])
            ]
            if self.settings.classes:
                states = psei.classify(properties, self.covariance, self.settings.classes)
                found += [x + 0 * properties[0] for x in states]
        return dict(zip(_VOLUMES, found, strict=False))

    def write(self, out: OutputFolder, progress: Progress = no_progress) -> list[dict[str, object]]:
        """Invert every trace into SEG-Y files. Returns each state's share of the samples."""
        names = ["unknown", *(each.name for each in self.settings.classes)]
        titles = dict(list(_VOLUMES.items())[: 6 if self.settings.classes else 4])
        if self.settings.classes:
            titles["class"] += "".join(f", {n} {name}" for n, name in enumerate(names[1:], 1))
        count = len(self.positions)
        samples = np.zeros((len(names), count))
        with ExitStack() as stack:
            puts = {
                name: stack.enter_context(
                    volume_writer(out.file(f"{name}.sgy"), self.positions, self.axis, title)
                )
                for name, title in titles.items()
            }
            for rows in blocks(count, self.axis.count * 2):
                progress("Inverting", rows.start, count)
                found = self.invert(rows)
                for name, traces in found.items():
                    puts[name](rows, traces)
                for number in range(len(names) if self.settings.classes else 0):
                    samples[number, rows] = (found["class"] == number).sum(axis=1) + 0 * found[
                        "class"
                    ][:, 0]
        density, vs = self.sd
        errors = {"time_ms": self.axis.times * 1e3, "vs_sd_percent": 100 * vs}
        errors["density_sd_percent"] = 100 * density
        errors["correlation"] = self.covariance[:, 0, 1] / np.where(vs > 0, density * vs, np.nan)
        write_numbers(out.file("uncertainty.csv"), errors)
        if not self.settings.classes:
            return []
        times = {
            f"{n} {name} (ms)": 1e3 * self.axis.dt * samples[n] for n, name in enumerate(names)
        }
        write_numbers(out.file("states.csv"), vars(self.positions) | times)
        shares = 100 * np.nansum(samples, axis=1) / np.nansum(samples)
        return [{"state": name, "class": n, "percent": shares[n]} for n, name in enumerate(names)]

    def middle_line(self) -> Array:
        """The traces of the middle inline, in order."""
        at = self.positions
        line, along = (
            (at.inline, at.crossline) if np.ptp(at.crossline) else (at.crossline, at.inline)
        )
        rows = np.flatnonzero(line == np.sort(line)[len(line) // 2])
        return rows[np.argsort(along[rows])][:: 1 + len(rows) // _SECTION_TRACES]
