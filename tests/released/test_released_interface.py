"""Programs and files that worked with the release keep working. Additions are allowed."""

import csv
import shutil
import tomllib
from itertools import takewhile

import pytest
from released_interface import HERE, observe, sweep_into

RELEASED = tomllib.loads((HERE / "interface.toml").read_text())


def broken_calls(old, new):
    """The ways in which a call that suits the parameters `old` could fail, or mean something else."""

    def positional(words):
        return [word.partition("=")[0] for word in takewhile(lambda word: word[0] != "*", words)]

    defaults = {name: default for name, _, default in (word.partition("=") for word in new)}
    released = {name: default for name, _, default in (word.partition("=") for word in old)}
    if positional(new)[: len(positional(old))] != positional(old):
        yield "the positional parameters changed"
    for name, default in released.items():
        if name not in defaults:
            yield f"{name} is gone"
        elif default and defaults[name] != default:
            yield f"the default of {name} changed"
        elif name in positional(new) and name not in positional(old):
            yield f"{name} is no longer only a keyword"
    for name, default in defaults.items():
        if name not in released and not default and name[0] != "*":
            yield f"{name} is new and required"


@pytest.mark.parametrize(
    ("new", "allowed"),
    [
        ("model state=0 basis=1 * tol=1 only=None **", True),
        ("model=None state=0 * tol=1 **", True),
        ("model basis=1 state=0 * tol=1 **", False),
        ("model * state=0 tol=1 **", False),
        ("model state=0 tol=1 * only=None **", False),
        ("model state=0 * tol=2 **", False),
        ("model state * tol=1 **", False),
        ("model state=0 * tol=1 only **", False),
        ("model state=0 * tol=1", False),
    ],
)
def test_the_rule_for_signatures_allows_only_additions(new, allowed):
    assert any(broken_calls(["model", "state=0", "*", "tol=1", "**"], new.split())) != allowed


# One test, so that parallel workers do not each run every command.
def test_nothing_released_is_gone_or_changed():
    current, faults = observe(), []
    for section, entries in RELEASED.items():
        for key, old in entries.items():
            new = current[section].get(key)
            if new is None:
                found = ["it is gone"]
            elif section == "signatures":
                found = broken_calls(old, new)
            else:
                found = [f"{word} is gone" for word in old if word not in new]
            faults += [f"{section}, {key}: {fault}" for fault in found]
    assert not faults, "\n".join(faults)


def rows_of(table):
    with table.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("model", ["towns", "reservoir"])
def test_a_half_finished_sweep_resumes(model, tmp_path):
    table = shutil.copy(HERE / "sweeps" / f"{model}.csv", tmp_path / "sweep.csv")
    kept = rows_of(table)

    assert sweep_into(table, model)["resumed"] == len(kept) == 2

    rows = rows_of(table)
    assert [(row["point"], row["status"]) for row in rows] == [(point, "ok") for point in "0123"]
    assert list(rows[0])[: len(kept[0])] == list(kept[0])
    for old in kept:
        assert old.items() <= rows[int(old["point"])].items()
    # R0 is proportional to the strength, which ties the new rows to the old.
    slope = float(kept[0]["r0"]) / float(kept[0]["strength"])
    assert [float(row["r0"]) for row in rows] == pytest.approx(
        [slope * x for x in (0.2, 0.5, 0.8, 1.1)], rel=1e-4
    )
