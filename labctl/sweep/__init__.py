"""Running sweeps. `__all__` is the public part; the rest serves the command line and the TUI."""

from labctl.sweep.files import Setup as Setup
from labctl.sweep.files import init
from labctl.sweep.files import load_setup as load_setup
from labctl.sweep.files import preview as preview
from labctl.sweep.files import unused_name as unused_name
from labctl.sweep.forecast import Preview as Preview
from labctl.sweep.opening import is_driven as is_driven
from labctl.sweep.opening import open_bench as open_bench
from labctl.sweep.opening import open_demo as open_demo
from labctl.sweep.opening import open_resume as open_resume
from labctl.sweep.opening import open_run as open_run
from labctl.sweep.running import demo
from labctl.sweep.running import finish as finish
from labctl.sweep.running import record_heads as record_heads

__all__ = ["demo", "init"]
