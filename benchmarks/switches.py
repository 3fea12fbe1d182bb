"""Every setting of every emulator switch, alone and in random mixtures."""

from collections import Counter

from benchmarks.common import is_quick, row
from drivers import conformance
from tests.drivers.emulated import ROLES, Emulated
from tests.drivers.switches import causes, timeout
from tests.drivers.test_conformance import subject
from tests.rig.mixtures import check_and_run, commissioned, drawn, singles


def runs(name, mixtures):
    errors, refused, wrong = [0.0], 0, 0
    for mixture in mixtures:
        try:
            error = check_and_run(mixture)
        except Exception as failure:
            print(f"{mixture}: {failure!r}")
            wrong += 1
        else:
            refused += error is None
            errors += [] if error is None else [error]
    row(f"{name}: run, or refused by check with the cause", f"{len(errors) - 1} + {refused}")
    row("  a failed run after ready, or a wrong cause", str(wrong), "0", not wrong)
    row("  the worst velocity", f"{max(errors):.2f} sd", "within 1 sd", max(errors) <= 1)


def commissionings(mixtures):
    count, shown, hidden = Counter(), set(), set()
    for mixture in mixtures:
        try:
            reported = commissioned(mixture) or {}
        except Exception as failure:
            print(f"{mixture}: {failure!r}")
            count["wrong"] += 1
            continue
        for (table, name), (found, setting) in reported.items():
            (hidden if found is None else shown).add(f"{table.rpartition('_')[2]}.{name}")
            count["unseen" if found is None else "right" if found == setting else "wrong"] += 1
    row(f"Commissioning {len(mixtures)} rigs: settings reported rightly", str(count["right"]))
    row("  reported wrongly, or a false failure", str(count["wrong"]), "0", not count["wrong"])
    row("  not seen", str(count["unseen"]))
    print(f"  never seen: {', '.join(sorted(hidden - shown))}")


def conformance_by_setting(stride):
    """The defaults are also tried on a bad link."""
    every = [part for mixture in singles() for part in mixture.parts.values()]
    usable, failed = [part for part in every if not causes(*part)][::stride], 0
    for model, chosen in usable:
        for check in conformance.checks(ROLES[model], link=not chosen):
            try:
                with Emulated(model, **chosen) as bench:
                    check(subject(bench, timeout=timeout(chosen)))
            except Exception as failure:
                print(f"{model} {chosen}, {check.__name__}: {failure!r}")
                failed += 1
    row(f"Conformance under each of {len(usable)} settings: failures", str(failed), "0", not failed)


def main():
    stride = 12 if is_quick() else 1
    mixtures = [drawn(seed) for seed in range(0, 200, stride)]
    conformance_by_setting(stride)
    runs("One switch at a time", singles()[::stride])
    runs("Random mixtures", mixtures)
    commissionings(singles()[::stride] + mixtures[: len(mixtures) // 5])


if __name__ == "__main__":
    main()
