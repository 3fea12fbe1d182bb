"""Draw the tutorial's pictures by following it: `python docs/img/tutorial.py`."""

import shutil
import tempfile
from pathlib import Path

from labctl import api

with tempfile.TemporaryDirectory() as scratch:
    bench, run = api.init(Path(scratch, "bench")), Path(scratch, "plug-1")
    api.run_sweep(bench / "rig.toml", bench / "sample.toml", bench / "plan.toml", run)
    shutil.copy(
        run / "figures/waveforms-s1.svg", Path(__file__).with_name("tutorial-waveforms.svg")
    )
    api.correct(run, step=2, wave="s2", action="reject", reason="loose cable")
    api.write_report(run, figures=["svg"], columns=1)
    figure = run / "figures-journal/velocities.svg"
    shutil.copy(figure, Path(__file__).with_name("tutorial-velocities.svg"))
