"""The SCPI emulators take every legal spelling, refuse the rest, and keep their devices' traps."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.mock import faults
from tests.drivers.emulated import Emulated

# Each line is a message, then its reply if it has one. `…` stands for any text.
TRANSCRIPTS = {
    "keysight-33220a": """
        source:burst:ncycles 3;phase 90;:BURS:NCYC?;PHAS? -> +3.0000000000000E+00;+9.0…E+01
        FREQuency 5 KHZ;*OPC?;FREQ? -> 1;+5.0000000000000E+03
        VOLT MAX;VOLT?;:VOLT? MIN -> +1.0…E+01;+1.0…E-02
        VOLT 1.0 VRMS;:VOLT? -> +2.828427…
        SYST:ERR? -> +0,"No error"
        FREQU?
        SOUR2:FREQ?
        SYSTem:ERRor?;ERR? -> -113,"Undefined header";-11…
        BURS:STAT ON;:APPL:SIN 1E3,1,0;:OUTP?;:BURS:STAT? -> 1;0
        BURS:STAT ON;:FREQ 1E7;FREQ?;:SYST:ERR? -> +6.0…E+06;-221…
        BURS:INT:PER 1E-6;:BURS:NCYC 600;INT:PER?;:SYST:ERR? -> +1.002…E-04;-221,…burst period…
        *TRG;:SYST:ERR? -> -211…
        BOGUS
        *RST;:SYST:ERR?;:FUNC?;:OUTP:SYNC?;LOAD? -> -113…;SIN;1;+5.0…E+01
    """,
    "keysight-33500b": """
        SOURce2:FREQuency 2.5e5;:sour2:freq?;:SOUR1:FREQ? -> +2.5…E+05;+1.0…E+03
        OUTPut2:LOAD INFinity;:OUTP2 1;:OUTP2?;:OUTP1?;:SOUR2:VOLT? -> 1;0;+2.0…E-01
        TRIG2:SOUR TIMer;SOUR? -> TIM
        FUNC USER
        PULS:PER 1E-3
        SYST:ERR?;ERR?;ERR? -> -224…;-113…;+0,"No error"
    """,
    "keysight-34970a": """
        route:close (@101, 103:105);close? (@101:105) -> 1,0,1,1,1
        ROUT:OPEN (@103,121);:SYST:ERR?;:ROUT:OPEN? (@103) -> +112…;0
        ROUT:CLOS (@301);:SYST:ERR? -> +111…
        ROUT:CLOS:EXCL (@110,111);:ROUT:CLOS? (@101,110,111) -> 0,0,1
        SYST:CPON ALL;:ROUT:CLOS? (@111) -> 0
    """,
    "keysight-dsox": """
        :TRIG:SWE?;:WAV:FORM?;UNS?;BYT?;POIN? -> AUTO;BYTE;1;MSBF;+1000
        :timebase:range 2E-5;scale? -> +2.00000000E-006
        CHAN1:SCAL 50mV;OFFS 0.02;RANG? -> +4.00000000E-001
        :WAV:PRE? -> +0,+0,+1000,+1,+2.00000000E-008,-1.00000000E-005,+0,…,+2.00000000E-002,+128
        :WAV:FORM WORD;UNS OFF;YREF? -> +0
        :ACQ:TYPE AVERage;COUN 16;:DIG CHANnel1;*OPC?;:OPER:COND? -> 1;+0
        :WAV:POIN:MODE RAW;:WAV:POIN? -> +0
        :WAV:POIN MAX;POIN:MODE? -> MAX
        :TRIGger:EDGE:SOURce EXTernal;LEVel 1.5,EXT;:TRIG:LEV? -> +1.50000000E+000
        :WAV:POIN 10;:SYST:ERR? -> -222,"Data out of range"
        :CHAN1:SCA?
        :SYST:ERR? -> -113,"Undefined header"
    """,
    "rigol-ds1000z": """
        :TRIG:SWE?;:ACQ:MDEP?;:WAV:MODE?;STAR?;STOP? -> AUTO;AUTO;NORM;1;1200
        :TRIGger:EDGe:SOURce EXT;:SYST:ERR? -> -220,"Parameter error"
        :ACQ:MDEP 12K
        :SYST:ERR? -> -220…
        :ACQ:MDEP 120000;:WAV:MODE RAW;STOP 12000;STOP?;:SYST:ERR? -> 1200;-220…
        :STOP;:ACQ:MDEP 12000;MDEP?;:SYST:ERR? -> 120000;-200,"Execution error"
        :CHAN1:OFFS -1.5;:WAV:PRE? -> 0,2,120000,1,…,122
        :WAV:MODE NORM;PRE? -> 0,0,1200,1,…,127
        :SING;:TRIG:STAT? -> STOP
    """,
    "tek-tds2000": """
        CH1:SCAle 0.5;SCAle? -> :CH1:SCALE 5.0E-1
        *IDN? -> TEKTRONIX,TDS 2024C…
        VERB OFF;:ACQuire:MODe? -> :ACQ:MOD SAM
        HEAD OFF;:VERB ON;:trigger:main:mode?;:ACQ:STOPA? -> AUTO;RUNSTOP
        ACQuire:MODe AVErage;*CLS;NUMAVg 50;NUMAV? -> 64
        CH1:POS 2;:WFMPre? -> 1;8;BIN;RI;MSB;2500;"Ch1…";Y;2.0E-8;0;…;2.0E-2;0.0E0;5.0E1;"Volts"
        TRIGger:A:MODe?
        ALLEv? -> 1,"No events to report - new events pending *ESR?"
        *ESR?;:ALLEv? -> 32;113,"Undefined header; "
        DATa:SOUrce CH2;:CURVe?
        *ESR?;:ALLEv? -> …2244,…420,…
        :*CLS
        *ESR? -> 32
    """,
    "tek-dpo3000": """
        HEADer OFF;:CH1:SCAle 0.5;SCAle? -> 500.0000E-3
        HOR:RECO?;:WFMOutpre:NR_Pt? -> 10000;1000
        CH1:OFFS 0.2;POS 1;:WFMOutpre? -> …"V";20.0000E-3;25.0000;200.0000E-3
        CH1:PRObe:GAIN 0.1;:CH1:SCA? -> 5.0000
        *CLS;:TRIGger:MAIn:MODe?
        WFMPre?
        *ESR? -> 32
    """,
    "tek-mso5": """
        HEADer OFF;:CH1:OFFS 0.3;POS 1;:WFMO:YOF?;YZE?;PT_Off? -> 0.0E+0;200.0000E-3;5000
        DATa:STARt 101;:WFMO:PT_Off? -> 4900
        HOR:RECO 2000;RECO?;:HOR:MODe MANual;RECO 2000;RECO? -> 10000;2000
        *CLS;:CH1:PRObe:GAIN 0.1
        *ESR? -> 32
    """,
}


@pytest.mark.parametrize("model", TRANSCRIPTS)
def test_transcript(emulated, model):
    bench = emulated(model)
    for line in TRANSCRIPTS[model].strip().splitlines():
        message, _, reply = line.strip().partition(" -> ")
        found = bench.ask(message)
        assert re.fullmatch(".*".join(map(re.escape, reply.split("…"))), found), (message, found)


@pytest.mark.parametrize(
    ("model", "depth"), [("keysight-33220a", 20), ("keysight-34970a", 10), ("rigol-ds1000z", 16)]
)
def test_a_full_error_queue_ends_in_overflow(emulated, model, depth):
    bench = emulated(model)
    bench.send(b"BOGUS\r\n" * 40)
    codes = [int(bench.ask("SYST:ERR?").split(",")[0]) for _ in range(depth + 1)]
    assert codes == [-113] * (depth - 1) + [-350, 0]


def payload(block):
    digits = int(block[1:2])
    assert len(block) == 2 + digits + int(block[2 : 2 + digits]) + 1
    return block[2 + digits : -1]


@pytest.mark.parametrize("model", ["tek-tds2000", "tek-dpo3000", "tek-mso5"])
def test_every_tektronix_encoding_gives_the_same_volts(emulated, model):
    bench, found = emulated(model), []
    root = "WFMP" if model == "tek-tds2000" else "WFMO"
    bench.ask("HEAD OFF;:CH1:SCA 0.1;POS 1;:ACQ:STATE STOP;:DAT:STAR 1;STOP 1E6")
    for encoding, kind in [
        ("RIB", ">i"),
        ("RPB", ">u"),
        ("SRI", "<i"),
        ("SRP", "<u"),
        ("ASCI", ""),
    ]:
        for width in (1, 2):
            bench.ask(f"DAT:ENC {encoding};WID {width}")
            gain, zero, offset = map(float, bench.ask(f"{root}:YMU?;YOF?;YZE?").split(";"))
            data = bench.send(b"CURVe?\n")
            codes = np.frombuffer(payload(data), f"{kind}{width}") if kind else data.split(b",")
            found.append((np.array(codes, float) - zero) * gain + offset)
    assert np.ptp(found[0]) > 0.3
    assert np.allclose(found, found[0], atol=1e-9)


def test_every_keysight_format_gives_the_same_volts(emulated):
    bench, found = emulated("keysight-dsox"), []
    bench.ask(":CHAN1:OFFS 0.05;:STOP")
    for form, kind in [
        ("BYTE;UNS 1", "u1"),
        ("BYTE;UNS 0", "i1"),
        ("WORD;UNS 1;BYT MSBF", ">u2"),
        ("WORD;UNS 0;BYT LSBF", "<i2"),
    ]:
        *_, gain, origin, zero = map(float, bench.ask(f":WAV:FORM {form};PRE?").split(","))
        codes = np.frombuffer(payload(bench.send(b":WAV:DATA?\n")), kind)
        found.append((codes - zero) * gain + origin)
    found.append(np.array(payload(bench.send(b":WAV:FORM ASC;DATA?\n")).split(b","), float))
    assert np.ptp(found[0]) > 0.3
    assert np.allclose(found, found[0], atol=1e-6)


@pytest.mark.parametrize(
    ("model", "scale", "question"),
    [
        ("tek-tds2000", "HEAD OFF;:CH1:PRO 1;SCA", "MEASU:IMM:TYP PK2;SOU1 CH1;VAL?"),
        ("tek-mso5", "HEAD OFF;:DAT INIT;:CH1:SCA", "MEASUrement:IMMed:VALue?"),
        ("keysight-dsox", ":BLAN CHAN1;:VIEW CHAN1;:CHAN1:SCAL", ":MEAS:VPP? CHAN1"),
        ("rigol-ds1000z", ":CHAN1:PROB 1;SCAL", ":MEAS:ITEM? VPP,CHAN1"),
    ],
)
def test_a_scope_measures_its_signal_unless_it_is_off_the_screen(emulated, model, scale, question):
    bench = emulated(model)
    bench.ask(f"{scale} 0.1")
    assert float(bench.ask(question)) == pytest.approx(0.39, abs=0.03)
    bench.ask(f"{scale} 0.01")
    assert float(bench.ask(question)) > 9e37


def test_a_tektronix_average_takes_its_pulses_and_an_early_read_is_old(emulated):
    bench = emulated("tek-dpo3000")
    bench.ask("HEAD OFF;:ACQ:STATE STOP;:DAT:STOP 10000;:TRIG:A:MOD NORM")
    old = bench.send(b"CURV?\n")
    bench.ask("ACQ:MOD AVE;NUMAV 64;STOPA SEQ;STATE RUN")
    bench.sleep(0.6)
    assert (bench.ask("BUSY?"), bench.send(b"CURV?\n")) == ("1", old)
    bench.sleep(0.05)
    assert bench.ask("BUSY?;:ACQ:NUMAC?") == "0;64"
    assert bench.send(b"CURV?\n") != old


@pytest.mark.parametrize(("sweep", "busy"), [("NORM", "1"), ("AUTO", "0")])
def test_without_pulses_normal_waits_and_auto_records_noise(emulated, sweep, busy):
    bench = emulated("tek-tds2000")
    faults.stop_triggers(bench.emulator)
    bench.ask(f"HEAD OFF;:CH1:PRO 1;SCA 0.05;:TRIG:MAI:MOD {sweep};:ACQ:STOPA SEQ;STATE RUN")
    bench.sleep(100)
    assert bench.ask("BUSY?") == busy
    assert np.ptp(np.frombuffer(payload(bench.send(b"CURV?\n")), "i1")) < 15


def test_a_keysight_single_does_not_average_and_digitize_holds_all_input(emulated):
    bench = emulated("keysight-dsox")
    bench.ask(":TRIG:SWE NORM;:ACQ:TYPE AVER;:SING")
    bench.sleep(1)
    assert bench.ask(":TER?;:TER?;:WAV:COUN?") == "+1;+0;+1"
    faults.stop_triggers(bench.emulator)
    assert bench.ask(":DIG CHAN1") == bench.ask(":STOP;*IDN?") == ""


def test_an_old_rigol_answers_an_unknown_command_with_no_line_end(emulated):
    assert emulated("rigol-ds1000z", old_firmware=True).send(b":BOGUS\n") == b"command error"


ARGUMENTS = ["", "0", "-1", "1", "7", "1E-30", "1E30", "1E999", "MIN", "MAX", "DEF", "INF", "ON"]
ARGUMENTS += ["CH2", "CHAN2", "AUTO", "1,2", "(@101)", '"', "'x'", "5 DBM", "#14abcd", "\xff"]


@pytest.mark.parametrize("model", TRANSCRIPTS)
@settings(max_examples=20)
@given(data=st.data())
def test_no_command_breaks_an_emulator(model, data):
    bench = Emulated(model)
    headers = [re.sub(r"[][]", "", c.pattern).replace("#", "1") for c in bench.emulator.commands]
    small = [header for header in headers if not re.search("RECO|MDEP", header)]
    parts = st.tuples(st.sampled_from(small), st.sampled_from(" ?"), st.sampled_from(ARGUMENTS))
    for header, mark, argument in data.draw(st.lists(parts, min_size=12, max_size=12)):
        bench.send(f"{header}{mark} {argument}\n".encode("latin-1"))
    bench.emulator.abandoned()
    assert bench.ask("ACQ:STATE STOP") == ""
    assert bench.ask("*IDN?").count(",") == 3
