"""Every setting of every emulator's switches, and those with which no driver could work."""

from drivers.mock import emulator_class

# Words that the refusal must hold, since they name its true cause.
REFUSED = {
    ("eurotherm", "missing", "floats"): "as a float",
    ("eurotherm", "missing", "limits"): "set-point high limit",
    ("eurotherm", "missing", "manual"): "auto/manual switch",
    ("eurotherm", "missing", "status"): "status word",
    ("eurotherm", "missing", "units"): "display unit",
    ("julabo", "unit_query", False): "temperature unit is unknown",
    ("picoscope", "external_input", False): "no EXT input",
    ("vindum", "pistons", "end"): "mid-stroke",
}
# These leave a question unanswered, so that the driver has to wait for its timeout.
SILENT = {("first_query", "lost"), ("unit_query", False)}


def settings(model):
    """Each setting but the default, as (name, value)."""
    switches = emulator_class(model).switches
    return [(name, value) for name, ways in switches.items() for value in ways[1:]]


def causes(model, chosen):
    return [REFUSED[key] for each in chosen.items() if (key := (model, *each)) in REFUSED]


def timeout(chosen):
    return 1.0 if SILENT & set(chosen.items()) else 20.0


def truth(emulator, name):
    """What an observer should find."""
    if name == "counts_per_psi":
        return emulator.counts_per_psi("A")
    return "lfcr" if emulator.switch[name] == "by_board" else emulator.switch[name]
