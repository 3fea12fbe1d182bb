"""Maps of an interval's Vp/Vs, from its top and base picked in PP and in PS time."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from labctl.errors import InputError
from labctl.field.columns import write_numbers
from labctl.field.horizon_files import HorizonOptions, read_horizon
from labctl.field.horizons import Horizon
from labctl.field.maps import MapGrid, grid_of, write_iraps
from labctl.field.output import OutputFolder, no_progress
from labctl.field.pairing import unique_keys
from labctl.field.volumes import HeaderBytes, Positions, Volume, blocks
from labctl.rockphysics.checks import Array, caution
from labctl.seismic import isochrons
from labctl.seismic.traces import band_pass, nearest_peak
from labctl.trace import Progress


@dataclass(frozen=True)
class PickedSurvey:
    """One survey's files: top and base in each time, and perhaps its PP and PS volumes."""

    pp: Sequence[Path]
    ps: Sequence[Path]
    volumes: Sequence[Path] | None = None


@dataclass(frozen=True, kw_only=True)
class VpVsSettings:
    """How Vp/Vs is mapped. Times are in s."""

    pp_sd: float = 1e-3
    ps_sd: float = 2e-3
    horizons: HorizonOptions = HorizonOptions()  # noqa: RUF009
    resample: bool = False
    target: Sequence[Path] | float | None = None
    """The target's top and base in PP time, or its share of the PP isochron."""
    background: float | None = None
    """The Vp/Vs of the rest of the interval."""
    ps_band: Sequence[float] | None = None
    troughs: bool = False
    header_bytes: HeaderBytes = HeaderBytes()  # noqa: RUF009


@dataclass(frozen=True, eq=False)
class VpVsMaps:
    """Maps by name, at the points of the PP top."""

    points: Horizon
    grid: MapGrid
    maps: dict[str, Array]
    counts: dict[str, int]
    notes: Sequence[str]

    def write(self, out: OutputFolder) -> None:
        at = self.points
        places = {"x": at.x, "y": at.y}
        if at.numbered and at.row is not None and at.column is not None:
            places |= {"inline": at.row, "crossline": at.column}
        write_numbers(out.file("vpvs.csv"), places | self.maps)
        write_iraps(out, self.grid, self.maps)


def map_vp_vs(
    base: PickedSurvey,
    monitor: PickedSurvey | None,
    settings: VpVsSettings,
    progress: Progress = no_progress,
) -> VpVsMaps:
    """The interval's ratio and, as the settings ask, a target's and the change to a monitor."""
    mapper = _Mapper(read_horizon(base.pp[0], settings.horizons), settings, progress)
    maps = mapper.survey(base, "")
    if monitor:
        later = mapper.survey(monitor, "monitor_")
        for name in [name for name in ("vp_vs", "target_vp_vs") if name in later]:
            maps[f"{name}_change"] = later[name] - maps[name]
            maps[f"{name}_change_sd"] = np.hypot(later[f"{name}_sd"], maps[f"{name}_sd"])
        maps |= {f"monitor_{name}": values for name, values in later.items()}
    at = mapper.points
    return VpVsMaps(at, grid_of(at.x, at.y, at.column, at.row), maps, mapper.counts, mapper.notes)


class _Mapper:
    """Brings every horizon to one set of points, and keeps count of what is left blank."""

    def __init__(self, points: Horizon, settings: VpVsSettings, progress: Progress) -> None:
        self.points, self._settings, self._progress = points, settings, progress
        self.counts = {"points": points.x.size}
        self.notes: list[str] = []
        self._times = {points.path: points.time}

    def _time(self, path: Path) -> Array:
        if path not in self._times:
            self._progress(f"Reading {path.name}", 0, 1)
            other, at = read_horizon(path, self._settings.horizons), self.points
            rows = other.rows_at(at.x, at.y)
            if self._settings.resample:
                self._times[path] = other.interpolated(at.x, at.y)
            else:
                self._check_geometry(other, int(np.sum(rows >= 0)))
                self._times[path] = other.time_of(rows)
            if np.isnan(self._times[path]).all():
                raise InputError(f"{path}: has no time at any point of {at.path}")
        return self._times[path]

    def _check_geometry(self, other: Horizon, shared: int) -> None:
        at = self.points
        sizes = at.x.size, other.x.size
        spaced_alike = min(sizes) < 10 or abs(other.spacing / at.spacing - 1) < 0.05
        if shared < min(sizes) / 2 or (shared < sizes[0] / 2 and not spaced_alike):
            raise InputError(
                f"the horizons do not match in geometry: {other.path} has {sizes[1]} points, and "
                f"only {shared} are among the {sizes[0]} of {at.path}; --resample interpolates"
            )

    def survey(self, files: PickedSurvey, prefix: str) -> dict[str, Array]:
        settings = self._settings
        pp, ps = (np.array([self._time(path) for path in pair]) for pair in (files.pp, files.ps))
        picked = self._ratio(pp, ps)[0]
        if np.isnan(picked).all():
            raise InputError(
                f"{files.pp[0]}: no point gives a possible Vp/Vs; the top comes before the base, "
                "--pp takes the PP times, and all four horizons need the same unit"
            )
        if files.volumes:
            pp, ps = self._band_matched(files.volumes, pp, ps, float(np.nanmedian(picked)))
        ratio, sd = self._ratio(pp, ps)
        p, s = pp[1] - pp[0], ps[1] - ps[0]
        gap, crossed = np.isnan(p + s), (p <= 0) | (s <= 0)
        blank = {
            "gaps": gap,
            "crossed": crossed & ~gap,
            "too_low": np.isnan(ratio) & ~gap & ~crossed,
        }
        self.counts |= {prefix + name: int(where.sum()) for name, where in blank.items()}
        survey = prefix.replace("_", ": ")
        caution(blank["crossed"], f"{survey}points where the horizons cross are left blank")
        caution(blank["too_low"], f"{survey}points with a Vp/Vs below 1.155 are left blank")
        maps = {
            "vp_vs": ratio,
            "vp_vs_sd": sd,
            "pp_isochron_ms": 1e3 * p,
            "ps_isochron_ms": 1e3 * s,
        }
        maps |= {"unmatched_vp_vs": picked} if files.volumes else {}
        if settings.target is not None and settings.background is not None:
            maps |= self._target(ratio, sd, p, settings.background, prefix)
        return maps

    def _target(
        self, ratio: Array, sd: Array, pp: Array, background: float, prefix: str
    ) -> dict[str, Array]:
        """The rock around the target is taken not to change, so its PP time is the baseline's."""
        target = self._settings.target
        assert target is not None
        with np.errstate(divide="ignore", invalid="ignore"):
            if not prefix:
                inside = (
                    self._time(target[1]) - self._time(target[0])
                    if isinstance(target, Sequence)
                    else target * pp
                )
                self._around = pp - inside
            own, own_sd = isochrons.target_ratio(ratio, sd, 1 - self._around / pp, background)
        text = (
            "the target's Vp/Vs is impossible, or it is not inside the interval, and is left blank"
        )
        caution(np.isnan(own) & np.isfinite(ratio + self._around), text)
        return {"target_vp_vs": own, "target_vp_vs_sd": own_sd}

    def _ratio(self, pp: Array, ps: Array) -> tuple[Array, Array]:
        sds = self._settings.pp_sd, self._settings.ps_sd
        return isochrons.interval_ratio(pp[1] - pp[0], ps[1] - ps[0], *sds)

    def _band_matched(
        self, paths: Sequence[Path], pp: Array, ps: Array, ratio: float
    ) -> tuple[Array, Array]:
        """The picks snapped to the PS volume, and to the PP volume filtered to the same band.

        The band depends on the ratio that is sought, so the PP picks are snapped twice.
        """
        band, where = self._settings.ps_band, self._settings.header_bytes
        assert band is not None
        of_pp, of_ps = (Volume(path, where, progress=self._progress) for path in paths)
        ps = self._snapped(of_ps, ps, band, filtered=False)
        for _ in range(2):
            corners = isochrons.matched_band(band, ratio)
            snapped = self._snapped(of_pp, pp, corners, filtered=True)
            if np.isnan(found := self._ratio(snapped, ps)[0]).all():
                raise InputError(f"{paths[0]} and {paths[1]}: have no peaks near these horizons")
            ratio = float(np.nanmedian(found))
        lost = np.isnan((snapped + ps).sum(axis=0)) & np.isfinite(pp.sum(axis=0))
        caution(lost, "points with no trace, or no peak near a pick, are left as gaps")
        shown = "-".join(f"{corner:.3g}" for corner in corners)
        self.notes.append(f"{paths[0].name} was filtered to {shown} Hz before snapping.")
        return snapped, ps

    def _snapped(
        self, volume: Volume, picks: Array, band: Sequence[float], filtered: bool
    ) -> Array:
        axis, traces = volume.axis, self._traces(volume)
        points = np.flatnonzero(traces >= 0)
        points = points[np.argsort(traces[points], kind="stable")]
        reach = 2 / sum(band) / axis.dt
        snapped = np.full_like(picks, np.nan)
        for block in blocks(len(points), axis.count):
            self._progress(f"Snapping to {volume.path.name}", block.start, len(points))
            rows = points[block]
            data = volume.read(traces[rows]) * (-1 if self._settings.troughs else 1)
            data = band_pass(data, axis.dt, band) if filtered else data
            for new, old in zip(snapped, picks, strict=True):
                peak = nearest_peak(data, (old[rows] - axis.start) / axis.dt, reach)
                new[rows] = axis.start + axis.dt * peak
        return snapped

    def _traces(self, volume: Volume) -> Array:
        """The volume's trace at each point, or −1."""
        at, places = self.points, volume.positions
        unique_keys(volume)
        surface = Horizon(
            volume.path, places.x, places.y, places.x, places.crossline, places.inline
        )
        if at.numbered and at.row is not None and at.column is not None:
            rows = surface.rows_by_number(Positions(at.row, at.column, at.x, at.y))
        else:
            rows = surface.rows_at(at.x, at.y, 0.75 * surface.spacing)
        if (rows < 0).all():
            raise InputError(f"{volume.path}: has no trace at any point of {at.path}")
        return rows
