"""The picker on real and virtual traces, beside ObsPy's AIC on the whole trace."""

from importlib.util import find_spec

import numpy as np

from benchmarks.common import SHARED, is_quick, median_seconds, row
from benchmarks.picking_scores import full_waveforms, real_sets, remade_sets, rules
from labctl.picking import Pick, pick_sweep, pick_trace
from labctl.trace import WAVES, Trace
from tests.picking import sweeps as real
from tests.picking import trials as virtual

try:
    from obspy.signal.trigger import aic_simple
except ImportError:
    aic_simple = None

PEER = "  ObsPy AIC"


def aic(trace: Trace) -> Pick:
    scores = aic_simple(trace.volts)
    index = 1 + int(np.where(np.isfinite(scores), scores, np.inf)[1:-1].argmin())
    return Pick(trace.t0 + index * trace.dt)


def berea(quick: bool) -> None:
    sweep = real.berea(SHARED)
    for wave in WAVES:
        picks, name = sweep.picks[wave], f"Berea {wave.upper()}"
        known = real.berea_onsets(SHARED, wave)
        rough = sweep.roughness(wave, [pick.time for pick in picks]) * 1e9
        worst = np.abs(real.misses(picks, known)).max() * 1e6
        doubted = sum(not picks[step - 1].sure for step in real.BEREA_STEPS)
        row(f"{name}, roughness", f"{rough:.1f} ns", "at most 15 ns", rough <= 15)
        row(f"{name}, furthest from the labels", f"{worst:.2f} us", "within 0.3 us", worst <= 0.3)
        row(f"{name}, declined or ambiguous", f"{doubted} of {len(known)}", "none", not doubted)
        steps = real.BEREA_STEPS[:: 26 if quick else 1]
        off = max(abs(sweep.shift_found(wave, step, 40e-9) - 40e-9) for step in steps) * 1e9
        row(f"{name}, worst error in a 40 ns shift", f"{off:.1f} ns", "within 10 ns", off <= 10)
        if aic_simple:
            peer = [aic(trace) for trace in sweep.traces[wave]]
            right = np.count_nonzero(np.abs(real.misses(peer, known)) <= 0.3e-6)
            rough = sweep.roughness(wave, [pick.time for pick in peer]) * 1e9
            row(f"{PEER}: within 0.3 us; roughness", f"{right} of {len(known)}; {rough:.0f} ns")


def nm11() -> None:
    sweep, lab = real.nm11(SHARED), real.nm11_lab_picks(SHARED, "p")

    def spread(picks: list[Pick]) -> tuple[str, bool]:
        off = real.misses(picks, lab) * 1e6
        met = off.min() >= -0.6 and off.max() <= 0.15 and off.std(ddof=1) <= 0.15
        return f"{off.min():+.2f} to {off.max():+.2f}; {off.std(ddof=1):.2f}", bool(met)

    text, met = spread(sweep.picks["p"])
    row("NM11-4B P less the lab's (us); scatter", text, "-0.6 to +0.15; 0.15", met)
    if aic_simple:
        row(PEER, spread([aic(trace) for trace in sweep.traces["p"]])[0])

    lab = {step: t for step, t in real.nm11_lab_picks(SHARED, "s1").items() if step <= 14}
    near = np.abs(real.misses(sweep.picks["s1"], lab)) <= 0.6e-6
    sure = np.array([sweep.picks["s1"][step - 1].sure for step in lab])
    counts = f"{sum(near & sure)}, {sum(~sure)}, {(wrong := sum(sure & ~near))}"
    row("NM11-4B S1, no hint: right, flagged, wrong", counts, "none wrong", not wrong)
    if aic_simple:
        near = np.abs(real.misses([aic(t) for t in sweep.traces["s1"]], lab)) <= 0.6e-6
        row(PEER, f"{sum(near)}, 0, {sum(~near)}")
    anchored = [sweep.pick(sweep.traces, {"s1": {step - 1: t}}) for step, t in lab.items()]
    worst = np.abs([real.misses(picks["s1"], lab) for picks in anchored]).max() * 1e6
    row("NM11-4B S1, each step as anchor in turn", f"{worst:.2f} us", "within 0.6 us", worst <= 0.6)


def onsets(count: int) -> None:
    for kind in virtual.EMPTY:
        share = virtual.share_declined(kind, count // 2)
        row(
            f"{kind} alone, declined of {count // 2}", f"{share:.1%}", "at least 99%", share >= 0.99
        )
    trials = virtual.onset_trials(count)
    unflagged = [trial for trial in trials if trial.pick.time and not trial.pick.flags]
    covered = np.mean([abs(t.error) <= 2 * t.pick.sd for t in unflagged])
    skipped = np.mean([abs(t.error) >= t.period / 2 for t in unflagged])
    clear = [trial for trial in trials if trial.snr_db > 20]
    plain = np.mean([not trial.pick.flags for trial in clear if not trial.clipped])
    row(
        f"{count} virtual traces, truth within 2 sd",
        f"{covered:.1%}",
        "90-99%",
        0.9 <= covered <= 0.99,
    )
    row("  unflagged, yet half a cycle off", f"{skipped:.2%}", "under 0.5%", skipped < 0.005)
    row("  unflagged, above 20 dB and within range", f"{plain:.1%}", "at least 90%", plain >= 0.9)
    row("  the same with the clipped ones", f"{np.mean([not t.pick.flags for t in clear]):.1%}")
    if aic_simple:
        skipped = np.mean([abs(aic(t.trace).time - t.onset) >= t.period / 2 for t in trials])
        row(f"{PEER}: half a cycle off", f"{skipped:.0%}")


def splitting_and_q(count: int) -> None:
    for name, four in (("8 angles", False), ("four components", True)):
        errors = [virtual.direction_error(seed, four_components=four) for seed in range(count)]
        given = [error for error in errors if error is not None]
        what = f"fast direction from {name}, worst of {len(given)} given in {count}"
        row(what, f"{max(given):.2f} deg", "within 2 deg", max(given) <= 2)
    for q, db in ((10, 40), (30, 40), (100, 40), (100, 55)):
        given = np.array([e for seed in range(count) if (e := virtual.q_error(seed, q, db))])
        worst, within = given[:, 0].max(), np.mean(given[:, 0] <= 0.15)
        what = f"Q of {q} at {db} dB, {len(given)} given in {count}: worst; share within 15%"
        row(what, f"{worst:.1%}; {within:.0%}", "within 15%", worst <= 0.15)
        row("  truth within 2 sd", f"{np.mean(given[:, 1] <= 2):.0%}")


def speed() -> None:
    sweeps = {steps: virtual.long_sweep(steps) for steps in (40, 400)}
    trace = sweeps[40][0]
    alone = median_seconds(lambda: pick_trace(trace), 99) * 1e3
    row("one trace of 10,000 samples", f"{alone:.2f} ms", "at most 5 ms", alone <= 5)
    if aic_simple:
        row(PEER, f"{median_seconds(lambda: aic(trace), 99) * 1e3:.2f} ms")
    for steps, traces in sweeps.items():
        each = median_seconds(lambda t=traces: pick_sweep({"p": t}), 3) / steps * 1e3
        row(f"each trace of a sweep of {steps}", f"{each:.2f} ms", "at most 5 ms", each <= 5)


def main() -> None:
    quick = is_quick()
    if not aic_simple:
        print("ObsPy is not installed, so it is left out.")
    if SHARED.is_dir():
        berea(quick)
        nm11()
        real_sets()
        remade_sets()
    else:
        print("The real recordings are absent, so they are left out.")
    if find_spec("numba"):
        full_waveforms(quick)
        rules(quick)
    else:
        print("numba is not installed, so the full waveforms are left out.")
    onsets(200 if quick else 2000)
    splitting_and_q(10 if quick else 100)
    speed()


if __name__ == "__main__":
    main()
