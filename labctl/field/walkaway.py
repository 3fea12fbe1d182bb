"""A walkaway VSP: PP and PS amplitude against angle, and reflections mapped to their points."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from labctl.errors import InputError
from labctl.field.columns import write_numbers
from labctl.field.logs import Layers
from labctl.field.output import OutputFolder, no_progress
from labctl.field.volume_writer import line_of, write_volume
from labctl.field.vsp_files import VspTraces
from labctl.rockphysics.checks import Array, caution
from labctl.seismic import rays, vsp
from labctl.seismic.rays import FlatLayers, Ray
from labctl.seismic.traces import TimeAxis, nearest_peak, sample_at
from labctl.trace import Progress

WAVES: tuple[Literal["pp", "ps"], ...] = ("pp", "ps")
_MOST_LAYERS = 60
_IMAGE_BINS = 60
_IMAGE_DEPTHS = 400


@dataclass(frozen=True, eq=False)
class Walkaway:
    """A walkaway's results, with a row for each pair of source and receiver."""

    axis: TimeAxis
    reflector: float
    rotated: dict[str, Array]
    """The "vertical", "radial" and "transverse" traces."""
    table: dict[str, Array]
    distance: Array
    depth: Array
    images: dict[str, Array]
    """For "pp" and "ps", as (distance, depth). NaN where no ray is reflected."""
    summary: dict[str, float]

    def write(self, out: OutputFolder) -> None:
        write_numbers(out.file("reflections.csv"), self.table)
        headers = {(41, "i4"): -np.rint(self.table["depth_m"] * 100)}
        headers[69, "i2"] = np.full(len(self.table["depth_m"]), -100)
        # Offsets that vary in bytes 37-40 would make other programs take the file for gathers.
        headers[73, "i4"] = np.rint(self.table["offset_m"] * 100)
        for name, traces in self.rotated.items():
            title = f"Walkaway VSP, {name}. Offset in bytes 73-76, receiver elevation in 41-44."
            write_volume(out.file(f"{name}.sgy"), traces, self.axis, title, more=headers)
        step = float(self.depth[1] - self.depth[0])
        axis = TimeAxis(self.depth[0] / 1e3, step / 1e3, self.depth.size)
        for wave, image in self.images.items():
            title = (
                f"{wave} reflections in depth: 1 ms here is 1 m. X is the distance from the well."
            )
            places = line_of(len(image), self.distance)
            write_volume(out.file(f"{wave}-image.sgy"), np.nan_to_num(image), axis, title, places)


def process_walkaway(
    survey: VspTraces, model: Layers, reflector: float, progress: Progress = no_progress
) -> Walkaway:
    """Rotate, then read each reflection at the time that the model gives it.

    An amplitude is over the direct P wave's, with the spreading of both taken out.
    """
    vertical, first, second, depth, offset = _three_components(survey, reflector)
    layers, axis, span = _flat_layers(model, reflector), survey.axis, np.abs(offset)
    direct = rays.trace_ray(layers, span, depth)
    period = vsp.dominant_period(vertical)
    predicted = (direct.time - axis.start) / axis.dt
    near = np.abs(np.arange(axis.count) - predicted[:, None]) <= 2 * period
    motion = (vertical**2 + first**2 + second**2) * near
    window = np.abs(np.arange(axis.count) - motion.argmax(axis=1)[:, None]) <= 0.75 * period
    sign = vsp.polarity(vertical * window)
    radial, transverse = rays.to_radial(first, second, vertical * sign, window)
    vertical = vertical * sign
    along = vertical * np.cos(direct.arrival)[:, None] + radial * np.sin(direct.arrival)[:, None]
    arrival = nearest_peak(along, motion.argmax(axis=1), period / 2)
    size = sample_at(along, arrival[:, None])[:, 0]
    clear = near.any(axis=1) & (size >= 0.5 * np.abs(along).max(axis=1)) & (size > 0)
    if clear.sum() < len(clear) / 2:
        raise InputError(f"{survey.path}: the direct wave is not near the times that --model gives")
    caution(~clear, "there is no direct wave near the model's time at an offset of {:g} m", offset)
    reader = _ReflectionReader(
        layers,
        axis,
        span,
        depth,
        radial,
        vertical,
        arrival - predicted,
        np.where(clear, size * direct.spreading, np.nan),
    )
    table = {
        "offset_m": offset,
        "depth_m": depth,
        "direct_ms": 1e3 * (axis.start + arrival * axis.dt),
    }
    misfit = float(np.sqrt(np.mean((arrival - predicted)[clear] ** 2)))
    summary = {"traces": len(depth), "direct_misfit_ms": 1e3 * axis.dt * misfit}
    side, trials = np.where(offset < 0, -1, 1), np.linspace(-period / 4, period / 4, 21)
    for wave in WAVES:
        ray, amplitudes = reader.reflection(reflector, wave, trials)
        best = int(np.nansum(amplitudes**2, axis=0).argmax())
        crowded = ray.time - direct.time < period * axis.dt
        text = (
            f"the {wave.upper()} reflection overlaps the direct wave at {{:g}} m, and is left blank"
        )
        caution(crowded, text, depth)
        table |= {
            f"{wave}_angle_deg": np.degrees(ray.incidence),
            f"{wave}_amplitude": np.where(crowded, np.nan, amplitudes[:, best]),
            f"{wave}_distance_m": side * ray.distance,
            f"{wave}_time_ms": 1e3 * ray.time,
        }
        summary[f"{wave}_misfit_ms"] = 1e3 * axis.dt * trials[best]
    images = _images(reader, side, direct.time + period * axis.dt, reflector, progress)
    rotated = {"vertical": vertical, "radial": radial, "transverse": transverse}
    return Walkaway(axis, reflector, rotated, table, *images, summary)


def _three_components(survey: VspTraces, reflector: float) -> list[Array]:
    """The three components of the receivers above the reflector, with their depth and offset."""
    rows = [np.flatnonzero(survey.component == name) for name in ("z", "h1", "h2")]
    rows = [each[np.lexsort((survey.offset[each], survey.depth[each]))] for each in rows]
    places = [np.array([survey.depth[each], survey.offset[each]]) for each in rows]
    if not rows[0].size or not all(np.array_equal(places[0], each) for each in places):
        raise InputError(
            f"{survey.path}: needs z, h1 and h2 at every depth and offset, and has "
            f"{', '.join(str(each.size) for each in rows)} of them; give --components or --geometry"
        )
    above = (places[0][0] < reflector) & (places[0][0] > 0)
    if not above.any():
        raise InputError(f"{survey.path}: has no receiver above the reflector at {reflector:g} m")
    if not places[0][1].any():
        raise InputError(f"{survey.path}: the offsets in its headers are all zero; give --geometry")
    caution(~above, "receivers that are not above the reflector are left out")
    return [*(survey.traces[each[above]] for each in rows), *places[0][:, above]]


def _flat_layers(model: Layers, reflector: float) -> FlatLayers:
    """The model from the surface down. A log is blocked, keeping its vertical times."""
    top, rock = np.append(0, model.top[1:]), model.medium
    if not (rock.vs > 0).all():
        raise InputError("--model: every layer needs a Vs above zero")
    layers = FlatLayers(top, rock.vp, rock.vs)
    if len(top) <= _MOST_LAYERS:
        return layers
    edges = np.unique([0, reflector, *np.linspace(top[1], top[-1], _MOST_LAYERS)])
    shares = layers.between(edges[:-1], edges[1:]) / np.diff(edges)[:, None]
    return FlatLayers(edges[:-1], 1 / (shares @ (1 / rock.vp)), 1 / (shares @ (1 / rock.vs)))


@dataclass(frozen=True, eq=False)
class _ReflectionReader:
    """Reads a reflection from any depth off the rotated traces."""

    layers: FlatLayers
    axis: TimeAxis
    offset: Array
    depth: Array
    radial: Array
    vertical: Array
    static: Array
    """How many samples later than the model's the direct wave is."""
    source: Array
    """The direct wave's amplitude with its spreading taken out."""

    def reflection(
        self, reflector: float, wave: Literal["pp", "ps"], lags: Array
    ) -> tuple[Ray, Array]:
        """Its rays, and its amplitude at each of `lags`, in samples from the model's time."""
        ray = rays.trace_ray(
            self.layers, self.offset, np.minimum(self.depth, reflector - 1e-6), reflector, wave
        )
        at = ((ray.time - self.axis.start) / self.axis.dt + self.static)[:, None] + lags
        radial, down = (sample_at(traces, at) for traces in (self.radial, self.vertical))
        layer = self.layers.index(self.depth, "right")
        ratio, sine = (self.layers.vs / self.layers.vp)[layer], np.sin(ray.arrival)
        sines = (sine, sine * ratio) if wave == "pp" else (sine / ratio, sine)
        waves = rays.upgoing_waves(
            radial, down, *(np.arcsin(np.minimum(x, 1))[:, None] for x in sines)
        )
        amplitude = waves[WAVES.index(wave)] * (ray.spreading / self.source)[:, None]
        recorded = (at < self.axis.count - 1) & (self.depth < reflector)[:, None]
        return ray, np.where(recorded, amplitude, np.nan)


def _images(
    reader: _ReflectionReader, side: Array, earliest: Array, reflector: float, progress: Progress
) -> tuple[Array, Array, dict[str, Array]]:
    """The mean amplitude in each bin of distance and depth: the VSP-CDP transform."""
    top = np.ceil(reader.depth.min())
    step = max(np.ceil(3 * (reflector - top) / _IMAGE_DEPTHS), 1) / 2
    depths = top + step * np.arange(1, 1.5 * (reflector - top) / step + 2)
    signed = side * reader.offset / 2
    bins = int(np.clip(np.unique(signed).size, 2, _IMAGE_BINS))
    edges = np.linspace(min(signed.min(), 0), max(signed.max(), 0), bins + 1)
    images = {wave: np.full((bins, depths.size), np.nan) for wave in WAVES}
    for column, depth in enumerate(depths):
        progress("Mapping reflections", column, depths.size)
        for wave, image in images.items():
            ray, amplitude = reader.reflection(float(depth), wave, np.zeros(1))
            use = np.isfinite(amplitude[:, 0]) & (ray.time > earliest)
            place = (side * ray.distance)[use]
            fold = np.histogram(place, edges)[0]
            total = np.histogram(place, edges, weights=amplitude[use, 0])[0]
            image[:, column] = total / np.where(fold > 0, fold, np.nan)
    return (edges[1:] + edges[:-1]) / 2, depths, {str(wave): x for wave, x in images.items()}
