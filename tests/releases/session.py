"""A user's commands, in order, with the files that they need. Each is run with `--json`."""

import shutil
from pathlib import Path

import numpy as np

TESTS = Path(__file__).resolve().parents[1]
PLUG = 'name = "plug"\nlength = "50 mm"\ndensity = "2400 kg/m3"\nporosity = 0.1\n'
STEPS = {
    "dry": [(5, 0), (10, 0), (20, 0), (40, 0)],
    "wet": [(7, 2), (12, 2), (22, 2), (42, 2), (42, 12), (42, 22), (32, 22), (20, 10)],
}
IMPORT = "--zero-time p=5us,s=5us --no-report"
RIG = "--rig run/rig.toml"
STATE = "--pressure 18MPa --temperature 63C"
MINERAL = "--k-mineral 39GPa --shear-mineral 27GPa --porosity 0.31"
FRAME = "--bulk 15GPa --shear 10.4GPa --density 2040kg/m3"

LINES = (
    "init bench",
    f"check {RIG}",
    f"run {RIG} --sample run/sample.toml --plan run/plan.toml --dry-run",
    f"run {RIG} --sample run/sample.toml --plan run/plan.toml --out sweep",
    f"unload {RIG}",
    "analyze run --no-report",
    "report run",
    "export run --format csv,waveforms,segy --out exported",
    "inspect dry-1-p.csv",
    "pick dry-1-p.csv dry-2-p.csv --wave p --length 50mm --zero-time 5us",
    "calibrate --p dry-1-p.csv --s1 dry-1-s1.csv --s2 dry-1-s2.csv",
    f"import dry.csv --sample dry.toml --out dry {IMPORT}",
    f"import wet.csv --sample wet.toml --out wet {IMPORT}",
    "splitting dry-1-s1.csv dry-1-s2.csv --length 50mm --zero-time 5us",
    "attenuation dry-1-p.csv --reference dry-4-p.csv --wave p --zero-time 5us",
    "attenuation dry --reference dry",
    "transducer --list",
    "transducer --materials",
    "transducer head.toml --wave p",
    "transducer head.toml --wave p --frequencies 50kHz,150kHz",
    "transducer head.toml --wave p --sweep temperature=20C,30C",
    "transducer head.toml --wave p --optimise --caps PEEK --thickness 5mm:5mm",
    f"model fluid brine --salinity 85000ppm {STATE}",
    f"model fluid oil --api 29 --gas-oil-ratio 30 --gas-gravity 0.8 {STATE}",
    "model fluid heavy-oil --api 9 --frequency 30Hz --pressure 2MPa --temperature 10C",
    f"model mix --fluid 0.6 'brine 85000 ppm' --fluid 0.4 water {STATE}",
    "model moduli --vp 3020m/s --vs 1550m/s --density 2130kg/m3",
    "model bounds --part 0.8 37GPa 44GPa --part 0.2 21GPa 7GPa",
    f"model frame {MINERAL} --critical-porosity 0.38",
    "model gassmann --k-dry 15GPa --shear 10.4GPa --grain-density 2870kg/m3 --k-mineral 83GPa"
    " --porosity 0.29 --k-fluid 1.343GPa --fluid-density 831kg/m3",
    f"model solid-host {MINERAL} --k-fluid 2.2GPa --shear-fluid 0.6GPa --fluid-density 1010kg/m3",
    "model vs --vp 3000m/s --lithology sandstone=0.8 shale=0.2",
    f"model cracks {FRAME} --splitting 3.4%",
    "model cracks dry",
    "model plugs --vp-0 3000m/s --vp-45 3200m/s --vp-90 3600m/s --vs-0 1600m/s"
    " --vsh-90 1950m/s --density 2400kg/m3",
    "model backus well.las",
    "model fit dry --column vp_m_s --at 20MPa --log-pressure 20MPa --log-vp 3km/s",
    "model stress wet",
    "model compare dry wet",
    "model avo --upper 2900m/s 1330m/s 2290kg/m3 --lower 2540m/s 1620m/s 2090kg/m3",
    "model gather well.las --out gather.csv",
    "model impedance well.las --out impedance.csv",
    "model timelapse dry-1-p.csv dry-1-p.csv --window 10us 40us",
    "model interval --pp 120ms --ps 180ms",
    "model scenario scenario.toml",
    "model cells scenario.toml cells.csv --out cells-4d.csv",
)


def save_pulse(name, onset, noise):
    times = np.arange(1000) * 50e-9
    cycles = np.clip((times - onset) * 1e6, 0, None)
    volts = np.sin(2 * np.pi * cycles) * np.exp(-cycles / 1.5) + noise.normal(0, 1e-3, len(times))
    table = np.column_stack([times, volts])
    np.savetxt(name, table, "%.6e", ",", header="time (s),signal (V)", comments="")


def write_inputs():
    """Fill the current folder."""
    shutil.copytree(TESTS / "fixtures/v1", ".", dirs_exist_ok=True)
    shutil.copy(TESTS.parent / "examples/scenarios/well.las", ".")
    cells = "porosity,pressure (MPa),s_brine,s_vapour\n0.29,14,0.9,0.1\n"
    Path("cells.csv").write_text(cells, encoding="utf-8")
    noise = np.random.default_rng(0)
    for state, steps in STEPS.items():
        fluid = 'fluid = "water"\n' * (state == "wet")
        Path(f"{state}.toml").write_text(f'{PLUG}{fluid}mineral_modulus = "37 GPa"', "utf-8")
        index = ["step,wave,file,confining (MPa),pore (MPa),temperature (C)"]
        for step, (confining, pore) in enumerate(steps, start=1):
            gain = 1.03 - 0.1 * np.exp((pore - confining) / 12)
            for wave, speed in (("p", 4000), ("s1", 2450), ("s2", 2350)):
                save_pulse(name := f"{state}-{step}-{wave}.csv", 5e-6 + 0.05 / speed / gain, noise)
                index.append(f"{step},{wave},{name},{confining},{pore},20")
        Path(f"{state}.csv").write_text("\n".join(index), encoding="utf-8")
