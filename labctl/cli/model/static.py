"""`labctl model static`."""

from pathlib import Path

from labctl.cli.model.options import Args, Choices, Result, Subcommand
from labctl.cli.output import progress_bar


def configure(choices: Choices) -> None:
    command = Subcommand(choices, "static", static, "my-run --json", "my-run --between 40MPa 60MPa")
    command.add("run", type=Path, metavar="RUN", help="a run with strains")
    command.value("--between", "pressure", "one window for the bulk modulus", nargs=2)
    command.plot("static beside dynamic moduli")


def static(args: Args) -> Result:
    """Static moduli from a run's stresses and strains.

    Young's modulus and Poisson's ratio are tangents on first loading, at 40-60%
    of the peak axial stress. The bulk modulus is given against differential
    pressure. Each loop's moduli come from its unloading side.
    """
    from labctl.analysis import load_results
    from labctl.analysis.static_results import require_statics

    with progress_bar() as progress:
        results = load_results(args.run, progress)
    found = require_statics(results, args.between and tuple(args.between))
    if args.plot:
        from labctl.report.figure_files import save_plot
        from labctl.report.static_plots import moduli_plot

        save_plot(moduli_plot(found, "MPa"), args.plot)
    return found.summary()
