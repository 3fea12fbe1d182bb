"""The circulator: its pauses, its silent refusals, and the ramp that the host steps."""

import pytest

from drivers.errors import BadReading, SettingRefused, WrongInstrument
from drivers.mock import faults


def ready(bench, **options):
    heater = bench.open(**options)
    heater.set_limit(400.0)
    return heater


def test_the_published_exchange_and_the_pause_after_a_command(emulated):
    bench = emulated("julabo")
    assert bench.send(b"status\r") == b"02 REMOTE STOP\r\n"
    assert bench.send(b"out_sp_00 55.5\r") == bench.send(b"in_sp_00\r") == b""
    bench.sleep(0.25)
    assert float(bench.send(b"IN_SP_00\r")) == 55.5


def test_under_its_keypad_it_is_refused_with_the_remedy(emulated):
    with pytest.raises(SettingRefused, match="remote control on in its menu"):
        emulated("julabo", remote=False).open().preflight()


def test_a_ramp_waits_for_polls_and_ends_at_its_target(emulated):
    bench = emulated("julabo")
    heater, oven = ready(bench), bench.emulator.oven
    heater.set_temperature(303.15, ramp=0.1)
    bench.sleep(3600)  # an hour unwatched must not become one leap
    assert heater.status().working_setpoint == pytest.approx(296.15, abs=0.01)
    for _ in range(12):
        bench.sleep(10)
        heater.status()
    assert oven.setpoint == pytest.approx(303.15, abs=0.01)


def test_nothing_heats_after_off_in_the_middle_of_a_ramp(emulated):
    bench = emulated("julabo")
    heater = ready(bench)
    heater.set_temperature(350.0, ramp=0.1)
    heater.off()
    bench.sleep(20)
    assert heater.status().setpoint == bench.emulator.oven.setpoint == pytest.approx(293.15)


def test_the_cut_out_and_a_power_cut_are_faults(emulated):
    bench = emulated("julabo", cut_out=60.0)
    heater = ready(bench)
    assert heater.cut_out == pytest.approx(333.15)
    heater.set_temperature(320.0)
    bench.send(b"out_mode_05 0\r")
    bench.sleep(1)
    assert heater.status().fault == "stopped"
    with pytest.raises(SettingRefused, match="PROTECTOR ALARM"):
        heater.set_temperature(390.0)
    assert "protector" in heater.status().fault


def test_a_broken_or_absent_probe_gives_no_temperature(emulated):
    bench = emulated("julabo")
    faults.break_sensor(bench.emulator)
    for heater in (bench.open(), emulated("julabo", probe=False).open(sensor="external")):
        with pytest.raises(BadReading, match="broken or absent"):
            heater.status()


def test_an_fc_chiller_is_refused(emulated):
    bench = emulated("julabo")
    chiller = b"JULABO FC 1200 VERSION 2.0\r\n"
    faults.edit_reply(bench.emulator, lambda _: chiller, match=b"version", times=9)
    with pytest.raises(WrongInstrument, match="FC chiller"):
        bench.open()
