"""The record as each maker's scopes, and each lab's own programs, write it as text."""

from itertools import chain, repeat

import numpy as np

from tests.files.records import COUNT, DT, SYNC, T0, TIMES, VOLTS, rows

INDEX = range(COUNT)
MICROSECONDS = TIMES * 1e6


def beside(settings, lines, blank=",,"):
    left = chain(settings, repeat(blank))
    return [f"{a},{b}" for a, b in zip(left, lines.splitlines(), strict=False)]


def joined(*blocks, between=","):
    return "".join(between.join(cells) + "\n" for cells in zip(*blocks, strict=True))


def european(text):
    return text.replace(",", ";").replace(".", ",")


def tds(source="CH1", volts=VOLTS):
    settings = [
        *(f"Record Length,{COUNT:e},", f"Sample Interval,{DT:e},", "Trigger Point,1.0e+02,"),
        *(",,", ",,", ",,", f"Source,{source},", "Vertical Units,V,", "Vertical Scale,5.0e-01,"),
        *("Vertical Offset,2.0e+00,", "Horizontal Units,s,", "Horizontal Scale,1.0e-06,"),
        *("Pt Fmt,Y,", "Yzero,0.0e+00,", "Probe Atten,1.0e+01,", "Model Number,TDS2024C,"),
    ]
    return beside(settings, rows("{:17.12f},{:10.5f},", volts))


def tds5000(volts=VOLTS, frames=1):
    settings = [
        *(f'"Record Length",{COUNT},"Points"', f'"Sample Interval",{DT:.8e},s'),
        *('"Trigger Point",100,"Samples"', '"Trigger Time",0.00000000e+000,s', '"",,'),
        f'"Horizontal Offset",{T0:.8e},s',
        *([f'"FastFrame Count",{frames},"Frames"'] * (frames > 1)),
    ]
    return beside(settings, rows("{:.8e},{:.8e}", volts) * frames)


def dpo(titles, lines, length=COUNT):
    return (
        "Model,DPO2024\nFirmware Version,1.25\n\nPoint Format,Y,,\nHorizontal Units,S,,\n"
        f"Horizontal Scale,1e-06,,\nSample Interval,{DT},,\nFilter Frequency,2e+08,,\n"
        f"Record Length,{length},,\nGating,0.0% to 100.0%,0.0% to 100.0%\n"
        "Probe Attenuation,10,10\nVertical Units,V,V\nVertical Offset,0,0\nVertical Scale,1,2\n"
        f",,\n,,\nLabel,,\n{titles}\n{lines}\n"
    )


def mso(name, volts, kind="ANALOG", title=None, times=TIMES):
    head = (
        f"Model,MSO54\nChannel,{name}\nWaveform Type,{kind}\nHorizontal Units,s\n"
        f"Sample Interval,{DT:.8e}\nRecord Length,{COUNT}\nZero Index,100.00000000\n"
        "Vertical Units,V\nANALOG_Thumbnail,\nyOffset,0.0e+00\nyPosition,-1.5e+00\n,\n"
        f"Labels,\nTIME,{title or name}\n"
    )
    return (head + rows("{:.8e},{:.8e}", volts, times=times)).splitlines()


def infiniium(titles, lines, names="Channel 1"):
    settings = {
        "Revision": 0,
        "Type": "interpolation",
        "Start": 0,
        "Points": COUNT,
        "Count": 1,
        "XDispRange": "8.0E-06",
        "XDispOrg": T0,
        "XInc": DT,
        "XOrg": T0,
        "XUnits": "second",
        "YDispRange": 8,
        "YInc": "1.2E-04",
        "YOrg": 0,
        "YUnits": "Volt",
        "Frame": "DSO9254A:MY5",
        "Date": "19 NOV 2021",
        "Time": "14:23:42",
        "Max Bandwidth": "2.5E+09",
    }
    width = names.count(",") + 1
    head = "".join(f"{key + ':':<12}{f',{value}' * width}\n" for key, value in settings.items())
    return f",{names}\n{head}{titles}\n{lines}"


def lecroy(lines, segments=1):
    stamps = "".join(f"#{n + 1},28-Dec-2020 13:34:10,{n * 0.01}  \n" for n in range(segments))
    return (
        f"LECROYHDO4034,30152,Waveform\nSegments,{segments},SegmentSize,{COUNT}\n"
        f"Segment,TrigTime,TimeSinceSegment1\n{stamps}Time,Ampl\n{lines}"
    )


def lvm(x_columns, titles, lines, *, samples=COUNT, start=T0, step=DT, again=False):
    def each(name, value):
        count, gap = titles.count("\t") + 1 - titles.count("X_Value"), x_columns == "Multi"
        return name + "\t" + (f"{value}\t" + "\t" * gap) * count + "\n"

    file = (
        "LabVIEW Measurement\t\nWriter_Version\t2\nReader_Version\t2\nSeparator\tTab\n"
        f"Decimal_Separator\t.\nMulti_Headings\tYes\nX_Columns\t{x_columns}\nTime_Pref\tRelative\n"
        "Operator\tlab\nDate\t2020/08/07\nTime\t09:47:02.101\n***End_of_Header***\t\n"
    )
    settings = {"Samples": samples, "Date": "2020/08/07", "Time": "09:47:02.101"}
    settings |= {"Y_Unit_Label": "Volts", "X_Dimension": "Time", "X0": f"{start:.16E}"}
    head = "".join(each(*pair) for pair in (settings | {"Delta_X": f"{step:.6E}"}).items())
    return (
        f"{'' if again else file}\t\nChannels\t1\t\n{head}***End_of_Header***\t\t\n"
        f"X_Value\t{titles}\tComment\n{lines}"
    )


ONE = rows("{:.6e},{:.4f}", VOLTS)
TWO = rows("{:.6e},{:.4f},{:.4f}", VOLTS, SYNC)
ONE_US = rows("{:.3f},{:.4f}", VOLTS, times=MICROSECONDS)
_SIGLENT = [
    *(f"Record Length,{COUNT},", f"Sample Interval,CH1:{DT:.13f} CH2:{DT:.13f},"),
    *("Vertical Units,CH1:V CH2:V,", "Vertical Scale,CH1:0.50 CH2:1.00,", "Horizontal Units,s,"),
    *("Horizontal Scale,0.0000010000,", "Model Number,SDS1102CML,", "Software Version,5.01,"),
]
_SOURCES = "Source,CH1,CH2\nSecond,Volt,Volt\n" + rows("{: .11f},{:.5f},{:.5f}", VOLTS, SYNC)
_SEQUENCE = rows("{},{:.2e},{:.2e},", VOLTS, SYNC, times=INDEX)
_HALVES = np.split(VOLTS, 2)

# The format, the names of the channels and the text. The first channel holds the record.
LAYOUTS = {
    "tds": ("tek-tds-csv", ["CH1"], joined(tds())),
    "tds side by side": ("tek-tds-csv", ["CH1", "CH2"], joined(tds(), tds("CH2", SYNC))),
    "tds resaved": ("tek-tds-csv", ["CH1"], european(joined(tds()))),
    "tds5000": ("tek-tds-csv", ["1"], joined(tds5000())),
    "tds5000 two": ("tek-tds-csv", ["1", "2"], joined(tds5000(), tds5000(SYNC), between=",,")),
    "tds5000 frames": ("tek-tds-csv", ["1"], joined(tds5000(frames=3))),
    "dpo": ("tek-dpo-csv", ["CH1", "CH2"], dpo("TIME,CH1,CH2", TWO)),
    "dpo peak detect": ("tek-dpo-csv", ["CH1"], dpo("TIME,CH1,CH1 Peak Detect", TWO)),
    "dpo sparse peaks": (
        "tek-dpo-csv",
        ["CH1"],
        dpo("TIME,CH1,CH1 Peak Detect", rows("{:.6e},{:.4f},{}", VOLTS, ["0.1", ""] * 200)),
    ),
    "mso": ("tek-dpo-csv", ["CH1"], joined(mso("CH1", VOLTS))),
    "mso side by side": (
        "tek-dpo-csv",
        ["CH1", "CH3"],
        joined(mso("CH1", VOLTS), mso("CH3", SYNC), between=",,"),
    ),
    "mso with digital": (
        "tek-dpo-csv",
        ["CH1"],
        joined(mso("CH1", VOLTS), mso("D0", SYNC > 0, "DIGITAL"), between=",,"),
    ),
    "mso with a spectrum": (
        "tek-dpo-csv",
        ["CH1"],
        joined(
            mso("CH1", VOLTS),
            [
                line.replace("Units,s", "Units,Hz").replace("TIME", "FREQUENCY")
                for line in mso("MATH1", SYNC, times=np.arange(COUNT) * 125e3)
            ],
            between=",,",
        ),
    ),
    "keysight": ("keysight-csv", ["1", "2"], "x-axis,1,2\nsecond,Volt,Volt\n" + TWO),
    "keysight with empty ends": (
        "keysight-csv",
        ["2"],
        f"x-axis,2\nsecond,Volt\n{T0 - 2 * DT:E},\n{T0 - DT:E},\n{ONE}6.00E-06,\n6.02E-06,\n",
    ),
    "keysight with digital": (
        "keysight-csv",
        ["1"],
        "x-axis,1,D0-D7\nsecond,Volt,\n" + rows("{:+E},{:+E},{}", VOLTS, INDEX),
    ),
    "keysight math": ("keysight-csv", ["1", "F1"], "x-axis,1,F1\nsecond,Volt,Volt^2\n" + TWO),
    "infiniium": (
        "keysight-csv",
        ["Channel 1", "Channel 2"],
        infiniium("Time Tags (Channel 1),Channel 1,Channel 2", TWO, "Channel 1,Channel 2"),
    ),
    "infiniium y only": ("keysight-csv", ["1"], infiniium("Data:", rows("{:E}", times=VOLTS))),
    "rigol": (
        "rigol-csv",
        ["CH1", "CH2"],
        f"X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,{T0:e},{DT:e}\n{_SEQUENCE}",
    ),
    "rigol from 22": (
        "rigol-csv",
        ["CH1"],
        f"X,CH1,Start,Increment,\nSequence,VOLT,{T0 - 22 * DT:e},{DT:e},\n"
        + rows("{},{:e},", VOLTS, times=range(22, 22 + COUNT)),
    ),
    "rigol without x": (
        "rigol-csv",
        ["CH1", "CH2"],
        f"CH1,CH2,Start,Increment,\nVolt,Volt,{T0:e},{DT:e}\n"
        + rows("{:.2e},{:.2e},", SYNC, times=VOLTS),
    ),
    "rigol one without x": (
        "rigol-csv",
        ["CH1"],
        f"CH1,Start,Increment,\nVolt,{T0:e},{DT:e}\n" + rows("{:.2e},", times=VOLTS),
    ),
    "rigol 1000e": ("rigol-csv", ["CH1", "CH2"], "X,CH1,CH2,\nSecond,Volt,Volt,\n" + TWO),
    "rigol voltage": ("rigol-csv", ["CH1"], "X,CH1\nSecond,Voltage\n" + ONE),
    "rigol 1000b": ("rigol-csv", ["CH1", "CH2"], ",CH1,CH2\nSecond,Volt,Volt\n" + TWO),
    "rigol 1000d": ("rigol-csv", ["CH 1", "CH 2"], "X,CH 1 (V),CH 2 (V)\n" + TWO),
    "rigol pairs": (
        "rigol-csv",
        ["CH1", "CH2"],
        "X(CH1),CH1,X(CH2),CH2\nSecond,Volt,Second,Volt\n"
        + rows("{0:e},{1:e},{0:e},{2:e}", VOLTS, SYNC),
    ),
    "rigol dho": ("rigol-csv", ["CH1", "CH2"], "Time(s),CH1V,CH2V\n" + TWO),
    "rigol mso5000": (
        "rigol-csv",
        ["CH1", "CH2"],
        f"CH1(V),CH2(V),t0 = {T0:e}s, tInc = {DT:e}s\n" + rows("{:e},{:e},,", SYNC, times=VOLTS),
    ),
    "rigol mso5000 one": (
        "rigol-csv",
        ["CH1"],
        f"CH1V,t0 ={T0:e}, tInc = {DT:e},\n" + rows("{:+e},,", times=VOLTS),
    ),
    "siglent": ("siglent-csv", ["CH1", "CH2"], _SOURCES),
    "siglent settings": ("siglent-csv", ["CH1", "CH2"], "\n".join([*_SIGLENT, "", _SOURCES])),
    "siglent beside": ("siglent-csv", ["CH1", "CH2"], joined(beside(_SIGLENT, _SOURCES))),
    "siglent hd": (
        "siglent-csv",
        ["CH2"],
        f"Record Length,Analog:{COUNT}\nSample Interval,{DT:E}\nVertical Units,V,\n"
        "Vertical Scale,+2.0E+00\nHorizontal Units,s\nModel,SDS824X HD\nSource,CH2\n"
        f"Second,Value\n{ONE}",
    ),
    "siglent rate": (
        "siglent-csv",
        ["1"],
        f"Record Length,Analog:{COUNT}\nSample Rate,50000000.0\nVertical Scale,CH1: 0.05\n"
        "Horizontal Scale, 0.000001\nSecond,Volt\n"
        + ONE.replace("\n", ",\n").replace(",\n", "\n", 1),
    ),
    "lecroy": ("lecroy-csv", ["Ampl"], lecroy(ONE)),
    "lecroy spaces": ("lecroy-csv", ["Ampl"], lecroy(ONE).replace(",", " ")),
    "lecroy sequence": ("lecroy-csv", ["Ampl"], lecroy(ONE * 12, 12)),
    "pico": (
        "picoscope-csv",
        ["Channel A", "Channel B"],
        "Time,Channel A,Channel B\n(us),(mV),(V)\n\n"
        + rows("{:.8f},{:.8f},{:.8f}", VOLTS * 1e3, SYNC, times=MICROSECONDS),
    ),
    "pico german": ("picoscope-csv", ["Kanal A"], european(f"Zeit,Kanal A\n(µs),(V)\n\n{ONE_US}")),
    "pico commas twice": (
        "picoscope-csv",
        ["Canal A"],
        "Temps,Canal A\n(us),(V)\n\n"
        + rows('"{:.3f}","{:.4f}"', VOLTS, times=MICROSECONDS).replace(".", ","),
    ),
    "pico txt": (
        "picoscope-txt",
        ["Канал A"],
        european(f"Время,Канал A\n(us),(V)\n\n{ONE_US}").replace(";", "\t"),
    ),
    "pico maths": (
        "picoscope-csv",
        ["Channel A", "average(A)"],
        "Time,Channel A,average(A)\n(s),(V),(V)\n\n" + TWO,
    ),
    "lvm": ("labview-lvm", ["a", "b"], lvm("One", "a\tb", TWO.replace(",", "\t"))),
    "lvm no x": ("labview-lvm", ["a"], lvm("No", "a", rows("\t{:.6f}", times=VOLTS))),
    "lvm multi": (
        "labview-lvm",
        ["a", "b"],
        lvm("Multi", "a\tX_Value\tb", rows("{0:E}\t{1:f}\t{0:E}\t{2:f}\tok", VOLTS, SYNC)),
    ),
    "lvm commas": (
        "labview-lvm",
        ["a"],
        lvm("One", "a", ONE).replace("\t", ",").replace("Tab", "Comma"),
    ),
    "lvm decimal comma": (
        "labview-lvm",
        ["a"],
        lvm("One", "a", ONE.replace(",", "\t")).replace(".", ","),
    ),
    "lvm two writes": (
        "labview-lvm",
        ["a"],
        lvm("No", "a", rows("\t{:f}", times=_HALVES[0]), samples=200)
        + lvm("No", "a", rows("\t{:f}", times=_HALVES[1]), samples=200, start=2e-6, again=True),
    ),
    "lvm slow channel": (
        "labview-lvm",
        ["a"],
        lvm("One", "a\tgauge", rows("{:E}\t{:f}\t{}", VOLTS, ["7.5", *[""] * (COUNT - 1)])).replace(
            f"Samples\t{COUNT}\t{COUNT}", f"Samples\t{COUNT}\t1"
        ),
    ),
    "bare": ("text", ["1"], ONE),
    "bare spaces": ("text", ["1"], rows("  {:14.6e}  {:9.4f}", VOLTS)),
    "bare pairs": ("text", ["1", "2"], rows("{0:e},{1:f},{0:e},{2:f}", VOLTS, SYNC)),
    "bare pairs apart": (
        "text",
        ["1", "2"],
        rows("{:e},{:f},{:e},{:f}", VOLTS, TIMES + 1e-6, SYNC),
    ),
    "fortran": ("text", ["1"], rows("{:.6E} {:.4E}", VOLTS).replace("E", "D")),
    "comment": ("text", ["Volts"], "# time (microsecs), Volts\n" + ONE_US),
    "comma and space": ("text", ["v"], "t_us, v\n" + ONE_US.replace(",", ", ")),
    "named x": ("text", ["x", "y"], "time,x,y\n" + TWO),
    "unit left out": ("text", ["signal"], "time (us),signal (V)\n-,V\n" + ONE_US),
    "savetxt": ("text", ["v"], "# t_us v\n" + ONE_US.replace(",", " ")),
    "pandas": (
        "text",
        ["volts"],
        ",time_s,volts\n" + rows("{},{:e},{:f}", TIMES, VOLTS, times=INDEX),
    ),
    "r": (
        "text",
        ["amp"],
        '"","t","amp"\n' + rows('"{}",{:e},{:f}', TIMES, VOLTS, times=range(1, COUNT + 1)),
    ),
    "time last": (
        "text",
        ["U"],
        "U [mV],t [ns]\n" + rows("{:.1f},{:.0f}", TIMES * 1e9, times=VOLTS * 1e3),
    ),
    "long header": (
        "text",
        ["Amplitude"],
        "Plug 7, run 2\nDate: 2021-03-04 10:15\nGain,20\n25.4,50.8\n\nTime (µs),Amplitude (V)\n"
        + ONE_US
        + "\nEnd of data\n",
    ),
    "unit in prose": ("text", ["1"], "Plug 7; time in microseconds\n" + ONE_US),
    "units row": (
        "text",
        ["signal"],
        "time\tsignal\nms\tV\n" + rows("{:.6f}\t{:f}", VOLTS, times=TIMES * 1e3),
    ),
    "digilent": (
        "text",
        ["Channel 1"],
        "#Digilent WaveForms Oscilloscope Acquisition\n#Sample rate: 5e+07Hz\n#Samples: 400\n\n"
        "Time (s),Channel 1 (V)\n" + ONE,
    ),
    "rohde": ("rohde-schwarz-csv", ["C1"], "in s,C1 in V\n" + ONE),
    "gw instek": (
        "gwinstek-csv",
        ["CH1"],
        f"Format,1.0B,\nMemory Length,{COUNT},\nSource,CH1,\nVertical Units,V,\n"
        f"Horizontal Units,S,\nSampling Period,{DT:.3e},\nMode,Detail,\nWaveform Data,\n"
        + ONE.replace("\n", ",\n"),
    ),
    "stated step": (
        "text",
        ["signal"],
        "dt: 20 ns\nt0: -2 us\nsignal\n" + rows("{:f}", times=VOLTS),
    ),
}
