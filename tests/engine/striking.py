"""A fault, struck while a step dwells at 20 MPa confining and 10 MPa pore pressure."""

from contextlib import contextmanager

from labctl.rehearsal import bench_files, rehearse

PLAN = 'dwell = "10 min"\n[[stage]]\nconfining = ["20 MPa", "22 MPa"]\npore = ["10 MPa", "8 MPa"]'
HOT = PLAN + '\ntemperature = "60 C"'
HEATER = {"heater": {"model": "eurotherm"}, "control": {"temperature_rate": "5 C/min"}}


@contextmanager
def struck(kind, on=None, plan=PLAN, rig=None, wait=200, **more):
    with rehearse(*bench_files(plan, rig)) as rehearsal, rehearsal.controller() as controller:
        assert rehearsal.until(lambda: controller.status.state == "settling", 20_000)
        rehearsal.clock.sleep(wait)
        rehearsal.inject(kind, on, **more)
        rehearsal.until_halted(controller, 3600)
        yield rehearsal, controller
