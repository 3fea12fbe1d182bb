"""Result columns that say how good each pick is."""

from labctl.analysis.additions import Addition, Draft


def pick_columns(draft: Draft) -> Addition:
    return Addition()
