"""Result columns that say how good each pick is."""

from labctl.analysis.additions import Addition, Draft
from labctl.analysis.review import best_anchor
from labctl.trace import WAVES


def pick_columns(draft: Draft) -> Addition:
    picks = {wave: [reading.picks.get(wave) for reading in draft.readings] for wave in WAVES}
    columns = {
        f"t{wave}_confidence": [
            None if pick is None or pick.confidence is None else round(pick.confidence, 3)
            for pick in own
        ]
        for wave, own in picks.items()
    }
    warnings = []
    if advice := best_anchor(picks):
        step = draft.readings[advice.place].record.number
        warnings.append(
            f"An anchor on {advice.wave.upper()} of step {step} should settle {advice.settles} "
            f"more ambiguous pick{'s' * (advice.settles > 1)}: press a in Review, or give "
            f"'labctl analyze --anchor {step}:{advice.wave}=TIME'."
        )
    return Addition(plain=columns, warnings=warnings)
