"""Write the pinned data from the release, and from nothing later.

git worktree add ../release dbcee63
PYTHONPATH=../release python tests/released/record_release.py
"""

import json
import textwrap

from released_interface import HERE, observe, sweep_into

HEADING = "# The interface of release 0.1.0, written by record_release.py. Nothing here may go away.\n"


def toml_entry(key, words):
    line = f"{json.dumps(key)} = {json.dumps(words)}"
    if len(line) <= 110:
        return line
    rows = textwrap.wrap(json.dumps(words)[1:-1], 108, break_long_words=False, break_on_hyphens=False)
    return "\n".join([f"{json.dumps(key)} = [", *(f"  {row}" for row in rows), "]"])


def record_interface():
    lines = [HEADING]
    for section, entries in observe().items():
        # A call with no parameters is a promise too: it must not gain a required one.
        kept = {key: words for key, words in entries.items() if words or section == "signatures"}
        lines += [f"[{section}]", *(toml_entry(key, words) for key, words in kept.items()), ""]
    (HERE / "interface.toml").write_text("\n".join(lines))


def record_half_a_sweep(model):
    table = HERE / "sweeps" / f"{model}.csv"
    table.unlink(missing_ok=True)
    sweep_into(table, model)
    heading, *rows = table.read_bytes().splitlines(keepends=True)
    # Ranks finish their points out of order, so an interrupted file has gaps.
    table.write_bytes(heading + rows[2] + rows[0])


if __name__ == "__main__":
    record_interface()
    record_half_a_sweep("towns")
    record_half_a_sweep("reservoir")
