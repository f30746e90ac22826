"""Bad input: exit 2, nothing on standard output, and a message that names the file, the key and the cause."""

import numpy as np
import pytest
from support import SIR_FILE, SIS_FILE, plain_sir

import spectra


def assert_refused(outcome, *words):
    assert (outcome.code, outcome.out) == (2, "")
    assert outcome.err.startswith("spectra: error: ")
    assert "Traceback" not in outcome.err
    for word in words:
        assert word in outcome.err


VALUES = {
    "negative": ("-2", "not negative"),
    "negative-late": ('"9.9 - a"', "not negative"),
    "negative-briefly": ('"where(3 < a < 3.001, -1, 2)"', "a = 3"),
    "nan": ("nan", "finite"),
    "inf": ("inf", "finite"),
    "pole": ('"1 / (a - 4)^2"', "a = 4"),
    "log-of-negative": ('"2 + log(a - 1)^2"', "finite"),
    "division-by-zero": ('"1 / 0"', "finite"),
    "tower": ('"9^9^9^9"', "finite"),
    "boolean": ("true", "not a number"),
    "list": ("[1, 2]", "breaks"),
    "breaks-out-of-order": ("{ breaks = [0, 6, 4, 10], values = [1, 2, 3] }", "rises"),
    "breaks-too-short": ("{ breaks = [0, 4, 8], values = [1, 2] }", "max_age"),
    "too-few-values": ("{ breaks = [0, 2, 4, 10], values = [1, 2] }", "3 bands"),
    "not-square": ("{ breaks = [0, 4, 10], values = [[1, 2, 3], [1, 2, 3]] }", "square"),
    "ragged": ("{ breaks = [0, 4, 10], values = [[1, 2], [1]] }", "differ in length"),
    "matrix-off-its-bands": ("{ breaks = [0, 2, 4, 10], values = [[1, 2], [1, 2]] }", "3 bands"),
    "unknown-table-key": ("{ brakes = [0, 10], values = [1] }", "breaks"),
    "missing-table": ('{ rates = "absent.csv" }', "absent.csv"),
    "no-groups": ("{ by_group = [1, 2] }", "[groups]"),
    "undefined": ('"2 * recovry"', "'recovery'"),
    "circular": ('"x"\nx = "2 * transmission"', "circle"),
    "infection-age": ('"exp(-c)"', "depends on c"),
    "syntax": ('"2 a"', "cannot read"),
    "arguments": ('"where(a < 1, 2)"', "3 argument"),
    "too-long": ('"' + "1 + " * 5000 + '1"', "limit"),
    "too-deep": ('"' + "exp(-" * 400 + "a" + ")" * 400 + '"', "nested"),
}


@pytest.mark.parametrize("name", VALUES)
def test_a_bad_value(name, command, model_file):
    value, cause = VALUES[name]
    path = model_file(SIR_FILE.replace("transmission = 1", f"transmission = {value}"))
    assert_refused(command("analyse", path), path.name, "transmission", cause)


GROUPS = "[groups]\ncount = {}\nmixing = {{ values = {} }}\n[parameters]"
DOUBLING = "".join(f'x{k} = "sin(x{k + 1}) + cos(x{k + 1})"\n' for k in range(60)) + 'x60 = "a"'
FILES = {
    "unknown-model": ('"sir"', '"sirr"', ["sirr", "'sir'"]),
    "no-model": ('model = "sir"', "", ["model", "missing"]),
    "no-max-age": ("max_age = 10", "", ["max_age", "missing"]),
    "negative-max-age": ("max_age = 10", "max_age = -1", ["max_age"]),
    "misspelt-key": ("max_age", "max_aeg", ["max_aeg", "max_age"]),
    "misspelt-rate": ("recovery", "recovry", ["recovry", "recovery"]),
    "unused": ("recovery = 2", "recovery = 2\nrecovery2 = 3", ["recovery2", "nothing uses", "'recovery'"]),
    "not-toml": ("recovery = 2", "recovery = 365 / 8", ["line 5", "quotes"]),
    "curly-quotes": ('"sir"', "\u201csir\u201d", ["curly"]),
    "later-format": ("max_age", "format = 2\nmax_age", ["format"]),
    "too-many-groups": ("[parameters]", GROUPS.format(10**9, [[1]]), ["count", "1,000,000"]),
    "mixing-shape": ("[parameters]", GROUPS.format(3, [[1, 0], [0, 1]]), ["groups.mixing", "3 rows"]),
    "negative-mixing": ("[parameters]", GROUPS.format(2, [[1, -1], [0, 1]]), ["groups.mixing", "negative"]),
    "formula-doubles": ("recovery = 2", f'recovery = "3 + x0"\n{DOUBLING}', ["parameters.x", "terms"]),
    "deep-toml": ("recovery = 2", "recovery = " + "[" * 5000, ["TOML"]),
}


@pytest.mark.parametrize("name", FILES)
def test_a_bad_file(name, command, model_file):
    old, new, words = FILES[name]
    path = model_file(SIR_FILE.replace(old, new))
    assert_refused(command("analyse", path), path.name, *words)


EQUATIONS = {
    "undefined": ("new(force * S)", "new(forse * S)", ["densities.I.change", "forse", "'force'"]),
    "infected-not-zero": ("birth = 0", "birth = 0.1", ["densities.I.birth", "not zero", "Remove"]),
    "negative-new": ("new(force * S)", "new(-force * S)", ["densities.I.change", "negative", "signs"]),
    "growing-transitions": ("S) - cure * I", "S) + cure * I", ["I grow", "new("]),
    "nothing-new": ("new(force * S)", "force * S", ["new(force * S)"]),
    "new-outside-infected": ('"cure * I -', '"new(cure * I) -', ["densities.S.change", "infected"]),
    "unknown-infected": ('["I"]', '["J"]', ["infected", "'J'"]),
    "no-birth": ("birth = 0, ", "", ["densities.I.birth", "missing"]),
    "negative-rate": ("cure = 1", "cure = -1", ["parameters.cure", "negative"]),
}


@pytest.mark.parametrize("name", EQUATIONS)
def test_an_error_in_the_equations_teaches(name, command, model_file):
    old, new, words = EQUATIONS[name]
    path = model_file(SIS_FILE.replace(old, new))
    assert_refused(command("analyse", path), path.name, *words)


@pytest.mark.parametrize(
    "code",
    [
        "open('mark', 'w')",
        "__import__('pathlib').Path('mark').touch()",
        "[open('mark', 'w') for x in (1,)]",
        "(lambda: open('mark', 'w'))()",
        "f'{open(chr(109), chr(119))}'",
        "a.__class__",
    ],
)
def test_nothing_in_a_model_file_runs_as_python(code, command, model_file, monkeypatch):
    path = model_file(SIR_FILE.replace("recovery = 2", f'recovery = "{code}"'))
    monkeypatch.chdir(path.parent)
    assert_refused(command("r0", path), "recovery")
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("kind", ["absent", "folder", "empty", "binary", "huge"])
def test_a_file_that_is_no_model(kind, command, tmp_path):
    path = tmp_path / "model.toml"
    if kind == "folder":
        path.mkdir()
    elif kind != "absent":
        padded = SIR_FILE.encode() + b"#" * 2**24
        path.write_bytes({"empty": b"", "binary": bytes(range(256)), "huge": padded}[kind])
    assert_refused(command("r0", path), path.name)


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        ("r0 --set recovry=1", "'recovery'"),
        ("r0 --set recovery", "NAME=VALUE"),
        ("r0 --set recovery=-1", "recovery"),
        ("r0 --tol 0", "tol"),
        ("r0 --tol nan", "tol"),
        ("analyse --plot figure.doc", "--plot"),
        ("threshold --vary recovery=3:1", "recovery"),
        ("sweep --vary recovery=1:2 --out s.csv", "COUNT"),
        ("sweep --vary recovery=1:2:2 --out absent/s.csv", "absent"),
        ("sweep --vary recovery=1:2:2 --out model.toml --overwrite", "model file itself"),
        ("simulate --until -1", "until"),
        ("export --state endemic:2", "endemic:2"),
    ],
)
def test_a_bad_option(arguments, word, command, model_file, monkeypatch):
    path, (verb, *options) = model_file(SIR_FILE), arguments.split()
    monkeypatch.chdir(path.parent)
    assert_refused(command(verb, path, *options), word)
    assert list(path.parent.iterdir()) == [path]


def test_a_job_too_large_for_any_machine_is_refused_with_its_size(solver):
    from scipy.sparse import identity

    groups = {"count": 200_000, "mixing": {"values": identity(200_000, format="csr")}}
    model = plain_sir(groups=groups, transmission=np.random.default_rng(0).uniform(1, 2, (400, 400)))
    with pytest.raises(spectra.ModelError, match=r"needs about [\d,.]+ GB.*fewer groups"):
        spectra.analyse(model, solver=solver)
