"""The heads that a rig file describes, and the frequency at which each wave is driven."""

from labctl.config.rig import RigConfig
from labctl.errors import InputError
from labctl.trace import Wave
from transducer_sim import Head, default_head

_USUAL_FREQUENCY = 1e6


def head_of(config: RigConfig) -> Head:
    """The design that the file names, or a plain damped head of its frequency."""
    heads, pulser = config.heads, config.pulser
    if heads.design is None:
        return default_head(heads.frequency or (pulser and pulser.frequency) or _USUAL_FREQUENCY)
    from labctl.heads.design import bundled_designs, load_design

    path = config.resolve(heads.design)
    bundled = heads.design in bundled_designs() and not path.is_file()
    head = load_design(heads.design if bundled else path).head
    if missing := [wave for wave in config.waves if wave[0] not in head.waves]:
        raise InputError(
            f"{config.path or 'rig.toml'}: heads.design: {heads.design} has no driven crystal for "
            f"{', '.join(missing)}; list the others in heads.waves"
        )
    return head


def drive_frequencies(config: RigConfig, head: Head) -> dict[Wave, float]:
    pulser = config.pulser
    stated = (pulser and pulser.frequency) or config.heads.frequency
    shear = (pulser and pulser.shear_frequency) or stated
    return {
        wave: (stated if wave == "p" else shear)
        or float(f"{head.resonance('p' if wave == 'p' else 's'):.4g}")
        for wave in config.waves
    }
