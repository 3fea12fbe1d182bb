"""Choice: the most consistent path through the candidates of a sweep.

The steps form a Markov chain. A path earns each candidate's own log chance, and a reward wherever
two neighbouring candidates look alike. Nothing is assumed about which way the times move.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labctl.picking.candidates import Candidates
from labctl.picking.scales import Scales
from labctl.picking.settings import PickerSettings
from labctl.picking.signal import Array

_WINDOW = np.linspace(-1.5, 1.5, 25)
"""In periods about the crest. The quiet before a first lobe is what tells it from the others."""
_RAMP = (_WINDOW - _WINDOW.mean()) / np.linalg.norm(_WINDOW - _WINDOW.mean())
_LAGS = np.linspace(-0.2, 0.2, 5)


@dataclass(frozen=True)
class Choice:
    """What the whole sweep says about the candidates of one step."""

    order: list[int]
    """The candidates, the chosen one first."""
    marginals: Array
    """By candidate: its share of the weight of all paths."""
    join: float
    """The likeness of the chosen one to that of the step before."""
    chain: int


def likeness(
    one: tuple[Scales, Candidates], other: tuple[Scales, Candidates], settings: PickerSettings
) -> Array:
    """From 0 to 1: how surely each candidate of one trace is each candidate of the next."""
    (first, here), (second, there) = one, other
    period = np.sqrt(here.period[:, None] * there.period)[:, :, None, None]
    shape = _unit(first.sample(here.crest[:, None, None, None] + period * _WINDOW, period))
    offsets = period * (_LAGS[:, None] + _WINDOW)
    shifted = _unit(second.sample(there.crest[:, None, None] + offsets, period))
    correlation, slack = (shape * shifted).sum(axis=3), 1 - settings.alike
    # A reversed cable looks much like a slip of half a cycle, so it needs the better case.
    sign = here.sign[:, None] * there.sign
    best = (correlation * sign[..., None]).max(axis=2) - slack / 2 * (sign < 0)
    # A ripple beside a large flank would otherwise pass for that flank.
    best *= np.abs(np.log(there.period / here.period[:, None])) < np.log(3)
    misfit = 1 - best + np.abs(np.log(there.onset / here.onset[:, None]))
    rival = np.minimum(misfit.min(axis=1, keepdims=True), misfit.min(axis=0))
    closest = np.clip(1 - (misfit - rival) / slack, 0, 1)
    return np.asarray(closest * np.clip((best - settings.alike) / slack + 0.5, 0, 1))


def _unit(values: Array) -> Array:
    """Without level or slope, and of length 1."""
    values = values - values.mean(axis=-1, keepdims=True) - (values @ _RAMP)[..., None] * _RAMP
    return np.asarray(values / (np.sqrt((values**2).sum(axis=-1, keepdims=True)) + 1e-30))


def choose(
    chances: Sequence[Array], links: Sequence[Array], settings: PickerSettings
) -> list[Choice]:
    """`links[i]` is the likeness of steps `i` and `i + 1`."""
    own = [np.append(chance, max(1 - chance.sum(), 1e-9)) for chance in chances]
    rewards = []
    for link in links:
        rewards.append(reward := np.ones((link.shape[0] + 1, link.shape[1] + 1)))
        reward[:-1, :-1] = np.exp(settings.continuity * link)
    ahead = _messages(own, rewards)
    behind = _messages(own[::-1], [reward.T for reward in rewards[::-1]])[::-1]
    weights = [a * b * c for a, b, c in zip(own, ahead, behind, strict=True)]
    marginals = [weight[:-1] / weight.sum() for weight in weights]
    orders = [np.argsort(-marginal).tolist() for marginal in marginals]
    best = [order[0] for order in orders]
    joins = [float(link[best[i], best[i + 1]]) for i, link in enumerate(links)]
    chains = np.cumsum([0, *(join < 0.5 for join in joins)]).tolist()
    return list(map(Choice, orders, marginals, [0.0, *joins], chains))


def _messages(own: Sequence[Array], rewards: Sequence[Array]) -> list[Array]:
    """For each step, what all the steps before it say of its candidates."""
    messages = [np.ones(len(own[0]))]
    for chance, reward in zip(own, rewards, strict=False):
        message = (messages[-1] * chance) @ reward
        messages.append(message / message.sum())
    return messages
