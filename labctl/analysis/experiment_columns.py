"""Result columns from the sensors and the pumps."""

from labctl.analysis.additions import Addition, Draft


def experiment_columns(draft: Draft) -> Addition:
    return Addition()
