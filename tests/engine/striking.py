"""A step that dwells at 20 MPa confining and 10 MPa pore pressure, and a fault struck there."""

from contextlib import contextmanager

from labctl.rehearsal import bench_files, rehearse

PLAN = 'dwell = "4 min"\n[[stage]]\nconfining = ["20 MPa", "22 MPa"]\npore = ["10 MPa", "8 MPa"]'
HOT = PLAN + '\ntemperature = "60 C"'
HEATER = {
    "heater": {"model": "eurotherm"},
    "control": {"temperature_rate": "10 C/min", "watch_period": "10 s"},
}


@contextmanager
def dwelling(plan=PLAN, rig=None):
    with rehearse(*bench_files(plan, rig)) as rehearsal, rehearsal.controller() as controller:
        assert rehearsal.until(lambda: controller.status.state == "settling", 20_000)
        yield rehearsal, controller


@contextmanager
def struck(kind, on=None, plan=PLAN, rig=None, wait=40, **more):
    with dwelling(plan, rig) as (rehearsal, controller):
        rehearsal.clock.sleep(wait)
        rehearsal.inject(kind, on, **more)
        rehearsal.until_halted(controller, 3600)
        yield rehearsal, controller
