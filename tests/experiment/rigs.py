"""Parts of a virtual rig's file, and what a finished rehearsal stored."""

RAM = {
    "axial_pump": {"model": "isco", "pump": "C", "timeout": "10 s"},
    "ram": {"area": "20 cm2", "rod_area": "5 cm2", "max_force": "80 kN", "rate": "20 MPa/min"},
}
LVDT = {
    "sensors": {"scanner": {"model": "keysight-34970a-scanner", "timeout": "10 s"}},
    "channels": {
        "lvdt": {
            "sensor": "scanner",
            "input": 201,
            "quantity": "length",
            "measures": "axial_strain",
            "calibration": [["-5 V", "-2.5 mm"], ["5 V", "2.5 mm"]],
        }
    },
}
RESERVOIR = {
    "vessel": {"downstream_compliance": "0.004 mL/MPa"},
    "sensors": {"gauge": {"model": "keller", "timeout": "10 s"}},
    "channels": {"downstream": {"sensor": "gauge", "quantity": "pressure"}},
}
DRY = {"fluid": "dry"}


def finish(rehearsal, controller):
    rehearsal.until_halted(controller)
    assert rehearsal.faults == []
    assert controller.wait(5).outcome == "completed"
    return [rehearsal.run.read_record(number) for number in rehearsal.run.step_numbers()]
