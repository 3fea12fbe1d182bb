"""The record in the text of GW Instek, OWON, Yokogawa, Rohde & Schwarz, Hantek and others."""

import numpy as np

from tests.files.records import CODES, COUNT, DT, SYNC, T0, TIMES, VOLTS, rows
from tests.files.text_layouts import INDEX, ONE, TWO, joined


def gw_instek(source, lines, mode="Fast", scale=0.5):
    settings = {"Format": "1.0B", "Memory Length": COUNT, "Trigger Level": "0.0E+00"}
    settings |= {"Source": source, "Vertical Units": "V", "Label": " ", "Probe Ratio": "1.0E+01"}
    settings |= {"Vertical Scale": f"{scale:.3E}", "Vertical Position": "2.000E-01"}
    settings |= {"Horizontal Units": "S", "Horizontal Scale": "5.000E-07"}
    settings |= {"Horizontal Position": "2.000E-06", "Sampling Period": f"{DT:.3E}"}
    settings |= {"Firmware": "V1.29", "Mode": mode, "Waveform Data": ""}
    return [f"{key},{value}" for key, value in settings.items()] + lines.splitlines()


def yokogawa(lines, model="DLM2000"):
    settings = {"BlockNumber": 1, "BlockSize": COUNT, "VUnit": '"V   "', "SampleRate": 1 / DT}
    settings |= {"HResolution": f"{DT:E}", "HOffset": f"{T0:E}", "HUnit": '"s   "'}
    settings |= {"Date": '"2019/11/26"', "Time": '"12:33:56.1"', "DisplayPointNo.": 1}
    head = "".join(f'"{key}"   ,{value}  ,{value}\n' for key, value in settings.items())
    names = '"TraceName"  ,"CH1  ","CH3  "\n'
    return f'"Header Size" ,13\n"Model Name" ,"{model}"\n{names}{head}\n{lines}'


def hantek(values):
    head = f"#timebase=4000000(ns)\n,#voltbase=500000(mv/100)\n#size={COUNT}\n"
    return head + rows("{:.5E},{:.3f}", values, times=TIMES - T0 + DT)


def hantek_pc(name, volts):
    return f"#CHANNEL:{name}\n#CLOCK=1.00uS\n#SIZE={COUNT}\n#UNITS:V\n\n" + rows(
        "{:f}", times=volts
    )


_FAST = gw_instek("CH2", rows("{},", times=CODES))
_SYNC_CODES = gw_instek("CH4", rows("{:.0f},", times=SYNC * 25), scale=1)
_PAIRS = np.column_stack([VOLTS - 0.1, VOLTS + 0.1]).ravel()
_SHOTS = "".join(rows("{:+.9E},{:+.4E}", VOLTS, times=TIMES + 0.01 * n) for n in range(3))

LAYOUTS = {
    "gw fast": ("gwinstek-csv", ["CH2"], joined(_FAST)),
    "gw fast two": ("gwinstek-csv", ["CH2", "CH4"], joined(_FAST, _SYNC_CODES)),
    "gw detail two": (
        "gwinstek-csv",
        ["CH1", "CH2"],
        joined(gw_instek("CH1", ONE, "Detail"), gw_instek("CH2", rows("{:e},{}", SYNC), "Detail")),
    ),
    "yokogawa": ("yokogawa-csv", ["CH1", "CH3"], yokogawa(TWO.replace("\n", ",\n"))),
    "yokogawa no times": (
        "yokogawa-csv",
        ["CH1", "CH3"],
        yokogawa(rows("   , {:.3E}, {:.3E},", SYNC, times=VOLTS)),
    ),
    "yokogawa in microseconds": (
        "yokogawa-csv",
        ["CH1", "CH3"],
        yokogawa(rows(",{},{}", SYNC, times=VOLTS))
        .replace(f"{DT:E}", f"{DT * 1e6:E}")
        .replace(f"{T0:E}", f"{T0 * 1e6:E}")
        .replace('"s   "', '"us"'),
    ),
    "yokogawa history": (
        "yokogawa-csv",
        ["CH1", "CH3"],
        yokogawa(rows(",{},{}", SYNC, times=VOLTS) * 2),
    ),
    "rohde pairs": (
        "rohde-schwarz-csv",
        ["C1"],
        "in s,C1 in V\n" + rows("{:.5E},{:.5E}", _PAIRS, times=np.repeat(TIMES, 2)),
    ),
    "rohde extremes": (
        "text",
        ["CH1"],
        "[s],CH1 min[V],CH1 max[V]\n" + rows("{:E},{:E},{:E}", VOLTS - 0.1, VOLTS + 0.1),
    ),
    "owon vds": (
        "text",
        ["CH1"],
        "#,Time(ms),CH1(V)\n" + rows("{},{:.6f},{:.3f}", TIMES * 1e3, VOLTS, times=INDEX),
    ),
    "keysight segments": (
        "keysight-csv",
        ["1"],
        f"points per segment,{COUNT}\nx-axis,1\nsecond,Volt\n{_SHOTS}",
    ),
    "keysight bare segments": ("keysight-csv", ["1"], f"x-axis,1\nsecond,Volt\n{_SHOTS}"),
    "tek dat": (
        "tek-dat",
        ["1"],
        f"{COUNT}\n{DT:e}\n100\n0.0\n{T0:e}\n" + rows("{:e}", times=VOLTS),
    ),
    "counted and timed": (
        "text",
        ["1"],
        rows("{},{:e},{:f}", TIMES, VOLTS, times=range(1001, 1001 + COUNT)),
    ),
    "stated rate": (
        "text",
        ["rx"],
        "Sample rate,50 MS/s\nDelay (us),-2\nUnits,mV\nrx\n" + rows("{:.1f}", times=VOLTS * 1e3),
    ),
    "stated rate in thousands": (
        "text",
        ["1"],
        "Sampling rate (Hz): 50,000,000\nt0: -2 us\n" + rows("{:f}", times=VOLTS),
    ),
    "a row of times": (
        "text",
        ["rx"],
        joined(
            ["time (us)", "rx (V)"],
            *zip(map("{:.2f}".format, TIMES * 1e6), map("{:.2f}".format, VOLTS), strict=True),
        ),
    ),
}

# These count their time from the first sample.
UNTRIGGERED = {
    "hantek": ("hantek-csv", ["1"], hantek(VOLTS * 1e3)),
    "hantek volts": ("hantek-csv", ["1"], hantek(VOLTS)),
    "owon": (
        "owon-csv",
        ["CH1"],
        "Channel\t\t\t  :,CH1\nFrequency\t\t\t  :,F=1.498kHz\nPeriod \t\t\t  :,T=667.4us\n"
        "Probe attenuation\t  :,1X\nVoltage per ADC value:,20.00mV\nTime interval\t\t  :,0.02uS\n\n"
        "index,CH1_Voltage(mV)\n" + rows("{},{:.2f}", VOLTS * 1e3, times=INDEX),
    ),
}
# These state no step either.
UNTIMED = {
    "hantek pc": ("hantek-txt", ["CH1", "CH2"], hantek_pc("CH1", VOLTS) + hantek_pc("CH2", SYNC)),
    "owon pc": (
        "text",
        ["CH1"],
        "Unit:(mV)\nFrequency:,1.000kHz\nPeriod:,1.000mS\n,CH1\n"
        + rows("{},{:.2f}", VOLTS * 1e3, times=range(1, COUNT + 1)),
    ),
    "counted from 1001": ("text", ["1"], rows("{},{:f}", VOLTS, times=range(1001, 1001 + COUNT))),
    "every other sample": (
        "text",
        ["v"],
        "sample,v\n" + rows("{},{:f}", VOLTS, times=range(0, 800, 2)),
    ),
}
