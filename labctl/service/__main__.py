"""The entry point of the background processes. `labctl.service.processes.launch` runs it."""

import os
import signal
import sys

if __name__ == "__main__":
    if sys.platform != "win32":
        # Forked once more, so that it is no child of the terminal's and can never acquire one.
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        if os.fork():
            os._exit(0)
    from labctl.service.processes import Parent

    parent = Parent()
    if sys.argv[1] == "guardian":
        from labctl.service.guardian import guard

        guard(parent)
    else:
        from labctl.service.daemon import serve

        serve(parent)
    sys.stderr.flush()
    os._exit(0)  # A driver's stuck thread must not keep the process, and the rig's lock, alive.
