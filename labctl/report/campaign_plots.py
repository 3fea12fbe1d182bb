"""The figures of a campaign: crossplots of its plugs, their curves, and the stiffness tensor."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from labctl.analysis.headings import heading, proper_name
from labctl.campaign.bounds import porosity_bounds
from labctl.campaign.plugs import CampaignPlug, PlugCurve
from labctl.campaign.study import Campaign, Row
from labctl.campaign.tensor import STIFFNESSES, THOMSEN
from labctl.errors import InputError
from labctl.report.plot import BLACK, ERROR_BARS, Curve, Plot, Subplot

Groups = dict[str, list[Row]]
_MOST_NAMED = 16
"""Plugs whose curves against pressure each get a marker of their own."""


def grouped(campaign: Campaign, by: str | None) -> Groups:
    """The rows by the value of one key. Fluids and pressures are always kept apart."""
    keys = [] if by is None else [campaign.column_named(by)]
    if by is None:
        found = ("lithology", "well", "orientation_deg")
        keys = [key for key in found if len({row.get(key) for row in campaign.plugs}) > 1][:1]
    if keys and isinstance(campaign.plugs[0][keys[0]], list):
        raise InputError(f"plugs cannot be grouped by '{by}'")
    keys += ["fluid"] * (len({row["fluid"] for row in campaign.plugs}) > 1)
    keys += ["differential_mpa"] * (len(campaign.plugs) > len(campaign.members))
    groups: Groups = {}
    for row in campaign.plugs:
        label = ", ".join(_label_part(key, row[key]) for key in dict.fromkeys(keys))
        groups.setdefault(label or "plugs", []).append(row)
    return groups


def _label_part(key: str, value: object) -> str:
    if value is None:
        return f"no {key.removesuffix('_deg').removesuffix('_m')}"
    if isinstance(value, str):
        return proper_name(value) if key == "fluid" else value
    unit = {"orientation_deg": "°", "depth_m": " m", "differential_mpa": " MPa"}.get(key)
    return f"{value:g}{unit}" if unit else f"{key} {value:g}"


def crossplot(groups: Groups, x: str, y: str) -> Subplot:
    """With depth, the depth runs down the page."""
    if x == "depth_m":
        x, y = y, x
    curves = []
    for style, (label, rows) in enumerate(groups.items()):
        x_values, y_values, y_sd, x_sd = (
            np.array([row.get(name) for row in rows], dtype=np.float64)
            for name in (x, y, f"{y}_sd", f"{x}_sd")
        )
        curve = Curve(label, x_values, y_values, y_sd, x_sd, style, in_legend=len(groups) > 1)
        doubted = [x in row["ambiguous"] or y in row["ambiguous"] for row in rows]
        curves.append(replace(curve, ambiguous=doubted, names=[row["name"] for row in rows]))
    return Subplot(heading(x), heading(y), curves, y_down=y == "depth_m")


def _where(campaign: Campaign) -> str:
    pressures = sorted({row["differential_mpa"] for row in campaign.plugs})
    if not any(pressures):
        return ""
    if len(pressures) > 4:
        return ", each plug at its highest differential pressure"
    return f", at a differential pressure of {' and '.join(f'{p:g}' for p in pressures)} MPa"


def porosity_plot(campaign: Campaign, groups: Groups) -> Plot:
    bounds, subplots = porosity_bounds(campaign), []
    for column in ("vp_m_s", "vs_m_s", "bulk_gpa", "shear_gpa"):
        subplot = crossplot(groups, "porosity", column)
        if bounds and not subplot.is_empty:
            low, high = bounds.limits[column]
            line = Curve("upper bound", bounds.porosity, high, markers=False, line="solid")
            lines = [line, replace(line, label="lower bound", y=low, line="dashed")]
            curves = [*subplot.curves, *(replace(each, colour=BLACK) for each in lines)]
            subplot = replace(subplot, curves=curves)
        subplots.append(subplot)
    about = f" The lines are the Hashin–Shtrikman bounds of {bounds.assumption}." if bounds else ""
    caption = f"Velocities and moduli against porosity{_where(campaign)}.{about} {ERROR_BARS}"
    return Plot("porosity", caption, subplots)


def vp_vs_plot(campaign: Campaign, groups: Groups) -> Plot:
    subplot = crossplot(groups, "vs_m_s", "vp_m_s")
    sure = [
        row["vs_m_s"]
        for row in campaign.plugs
        if row["vs_m_s"] and row["vp_m_s"] and "vs_m_s" not in row["ambiguous"]
    ]
    guides = []
    if sure:
        ends = np.array([0.95 * min(sure), 1.05 * max(sure)])
        line = Curve("Vp/Vs = 1.5", ends, 1.5 * ends, markers=False, line="dashed", colour=BLACK)
        guides = [line, replace(line, label="Vp/Vs = 2", y=2 * ends, line="dotted")]
    caption = f"Vp against Vs{_where(campaign)}. {ERROR_BARS}"
    return Plot("vp-vs", caption, [replace(subplot, curves=[*subplot.curves, *guides])], height=240)


def depth_plot(campaign: Campaign, groups: Groups) -> Plot:
    columns = ("porosity", "vp_m_s", "vs_m_s", "vp_vs") * ("depth_m" in campaign.columns)
    subplots = [crossplot(groups, "depth_m", column) for column in columns]
    caption = f"The plugs against depth{_where(campaign)}. {ERROR_BARS}"
    return Plot("depth", caption, subplots, across=4, height=260)


def asked_plot(campaign: Campaign, groups: Groups, asked: str, number: int) -> Plot:
    """From a user's `Y`, which is drawn against depth, or `Y:X`."""
    y, _, x = (part.strip() for part in asked.partition(":"))
    y, x = campaign.column_named(y), campaign.column_named(x or "depth")
    for name in (x, y):
        if any(isinstance(row[name], str | list) for row in campaign.plugs):
            raise InputError(f"'{name}' is text, and cannot be plotted; group by it with --by")
    if (subplot := crossplot(groups, x, y)).is_empty:
        raise InputError(f"no plug has both a '{y}' and a '{x}'")
    plain = all(name.replace("_", "").isalnum() and name.isascii() for name in (x, y))
    caption = f"{heading(y)} against {heading(x)}{_where(campaign)}. {ERROR_BARS}"
    return Plot(f"{y}-against-{x}" if plain else f"plot-{number}", caption, [subplot], height=240)


def pressure_plot(campaign: Campaign, groups: Groups) -> Plot:
    """Each plug's curve: named if they are few, and otherwise with its group's marker."""
    group_of = {(row["run"], row["fluid"]): label for label, rows in groups.items() for row in rows}
    swept = [
        (plug, curve)
        for plug in campaign.members
        for curve in sorted(plug.curves, key=lambda curve: curve.direction != campaign.path)[:1]
        if np.ptp(curve.pressures) > 0.3
    ]
    names = [plug.sample.name for plug, _ in swept]
    labels = [
        plug.sample.name if names.count(plug.sample.name) == 1
        else f"{plug.run}, {proper_name(plug.fluid)}"
        for plug, _ in swept
    ]  # fmt: skip
    if len(swept) > _MOST_NAMED:
        labels = [group_of[plug.run, plug.fluid] for plug, _ in swept]
    alike: dict[tuple[str, bool], list[tuple[CampaignPlug, PlugCurve]]] = {}
    for label, (plug, curve) in zip(labels, swept, strict=True):
        alike.setdefault((label, curve.direction == "unloading"), []).append((plug, curve))
    styles, subplots = list(dict.fromkeys(labels)), []
    for column in ("vp_m_s", "vs1_m_s", "vs2_m_s"):
        curves = [
            replace(
                _one_after_another(members, column),
                label=label + ", unloading" * (down and campaign.path != "unloading"),
                style=styles.index(label),
                line="dashed" if down else "solid",
                hollow=down,
            )
            for (label, down), members in alike.items()
        ]
        subplots.append(Subplot(heading("differential_mpa"), heading(column), curves))
    caption = f"Velocities against differential pressure, on first {campaign.path}. {ERROR_BARS}"
    return Plot("pressure", caption, subplots)


def _one_after_another(members: Sequence[tuple[CampaignPlug, PlugCurve]], column: str) -> Curve:
    """Several plugs' curves as one, with a gap after each."""
    parts, names = [], []
    for plug, curve in members:
        row = curve.columns.index(column)
        points = np.array([curve.pressures, curve.values[row], curve.sd[row], ~curve.sure[row]])
        parts += [points, np.full((4, 1), np.nan)]
        names += [*(f"{plug.run}, step {step}" for step in curve.steps), ""]
    x, y, sd, doubted = np.hstack(parts)
    return Curve("", x, y, sd, ambiguous=doubted, names=names)


def tensor_plots(campaign: Campaign) -> list[Plot]:
    """One figure for each set of plugs that was measured at several pressures."""
    plots = []
    for number, plugs in enumerate(campaign.sets, start=1):
        rows = [row for row in campaign.tensor if row["set"] == plugs.name]
        if len(rows) < 2:
            continue
        subplots = [
            _against_pressure(rows, STIFFNESSES, "Stiffness (GPa)", 0),
            _against_pressure(rows, THOMSEN, "Thomsen's parameter", len(STIFFNESSES)),
        ]
        caption = (
            f"Stiffnesses and Thomsen's parameters{f' of {plugs.name}' * bool(plugs.name)} "
            f"against differential pressure. {ERROR_BARS}"
        )
        plots.append(Plot("tensor" + f"-{number}" * (number > 1), caption, subplots, height=190))
    return plots


def _against_pressure(
    rows: Sequence[Row], columns: Sequence[str], label: str, first: int
) -> Subplot:
    curves = []
    for style, column in enumerate(columns, start=first):
        x, y, sd = (
            np.array([row[name] for row in rows], dtype=np.float64)
            for name in ("differential_mpa", column, f"{column}_sd")
        )
        name = heading(column).partition(" (")[0]
        curves.append(Curve(name, x, y, sd, style=style, line="solid", hollow=bool(first)))
    return Subplot(heading("differential_mpa"), label, curves)
