"""Which trace of one survey goes with which of another."""

from dataclasses import dataclass

import numpy as np

from labctl.errors import InputError
from labctl.field.volumes import Positions, Volume
from labctl.rockphysics.checks import Array, caution


@dataclass(frozen=True, eq=False)
class TracePairs:
    """The rows of two files that lie at the same places, in the first file's order."""

    first: Array
    second: Array
    positions: Positions
    depth: Array | None = None


def check_sampling(first: Volume, second: Volume) -> None:
    if first.axis != second.axis:
        raise InputError(
            f"the surveys do not match in sampling: {first.path} has {first.axis}, "
            f"and {second.path} has {second.axis}"
        )


def pair_traces(
    first: Volume, second: Volume, *, by_depth: bool = False, overlap: bool = False
) -> TracePairs:
    """Pair by inline and crossline, or by receiver depth, whatever order the files are in.

    The files must hold the same places, unless `overlap` settles for those that they share.
    """
    check_sampling(first, second)
    keys = [unique_keys(volume, by_depth) for volume in (first, second)]
    if np.array_equal(keys[0], keys[1]):
        ours = theirs = np.arange(len(first))
    else:
        _, ours, theirs = np.intersect1d(keys[0], keys[1], assume_unique=True, return_indices=True)
        order = np.argsort(ours)
        ours, theirs = ours[order], theirs[order]
    for volume, other, rows in ((first, second, ours), (second, first, theirs)):
        if len(rows) < len(volume):
            alone = int(np.setdiff1d(np.arange(len(volume)), rows)[0])
            text = (
                f"{other.path} lacks {len(volume) - len(rows)} of the {len(volume)} traces of "
                f"{volume.path}, such as {_place(volume, alone, by_depth)}"
            )
            if not (overlap and len(rows)):
                hint = "; --overlap uses the traces that both have" * bool(len(rows))
                raise InputError(f"the surveys do not match in geometry: {text}{hint}")
            caution(True, "{}", text)
    positions = first.positions if len(ours) == len(first) else first.positions.take(ours)
    if by_depth:
        numbers = np.argsort(np.argsort(keys[0][ours])) + 1
        line = Positions(np.ones_like(numbers), numbers, np.zeros(len(ours)), np.zeros(len(ours)))
        return TracePairs(ours, theirs, line, first.depth[ours])
    _check_coordinates(first, second, positions, theirs)
    return TracePairs(ours, theirs, positions)


def unique_keys(volume: Volume, by_depth: bool = False) -> Array:
    """A number for each trace's place. Two traces at one place are refused."""
    keys = np.rint(volume.depth * 100) if by_depth else volume.positions.keys
    if (np.diff(keys) > 0).all():
        return keys
    order = np.argsort(keys, kind="stable")
    if (again := np.diff(keys[order]) == 0).any():
        a, b = order[again.argmax()], order[again.argmax() + 1]
        options = "--depth-byte" if by_depth else "--inline-byte and --crossline-byte"
        raise InputError(
            f"{volume.path}: traces {a + 1} and {b + 1} are both at {_place(volume, a, by_depth)}; "
            f"stack the traces, or say where the headers hold their place with {options}"
        )
    return keys


def _place(volume: Volume, row: int, by_depth: bool) -> str:
    return f"a depth of {volume.depth[row]:g} m" if by_depth else volume.positions.place(row)


def _check_coordinates(first: Volume, second: Volume, ours: Positions, rows: Array) -> None:
    """The same line numbers must mean the same ground, to half a bin."""
    if not (ours.has_coordinates and second.positions.has_coordinates):
        return
    spacing = np.median(np.hypot(np.diff(ours.x[:10_000]), np.diff(ours.y[:10_000])))
    apart = np.hypot(second.positions.x[rows] - ours.x, second.positions.y[rows] - ours.y)
    if apart.max() > max(spacing / 2, 1):
        row = int(apart.argmax())
        raise InputError(
            f"the surveys do not match in geometry: {ours.place(row)} is at x {ours.x[row]:.1f}, "
            f"y {ours.y[row]:.1f} in {first.path}, and {apart[row]:.1f} from there in {second.path}"
        )
