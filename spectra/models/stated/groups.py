"""The `[groups]` table: regions or risk classes, and how they mix."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path

from scipy import sparse

from spectra.errors import ModelError, naming
from spectra.suggestions import require_known

MOST_GROUPS = 1_000_000


@dataclass(frozen=True, eq=False)
class Groups:
    """`mixes` names the integrals that act between groups, or is None to leave that to the model."""

    names: tuple[str, ...]
    mixing: sparse.csr_matrix
    mixes: tuple[str, ...] | None = None
    reading: str | None = None  # how the mixing was read, if from a file

    def __len__(self) -> int:
        return len(self.names)


def read_groups(table: object, folder: Path) -> Groups:
    from spectra.tables.kinds.mixing import read_mixing

    if not isinstance(table, Mapping):
        raise ModelError("groups must be a table with `names` or `count`, and `mixing`.")
    require_known(table, ["names", "count", "mixing", "mixes"], "[groups]")
    names = _names(table)
    if "mixing" not in table:
        raise ModelError("[groups] needs mixing = { values = [[...]] } or { matrix = 'file.mtx' }.")
    mixing = table["mixing"]
    with naming("groups.mixing"):
        spec = mixing if isinstance(mixing, Mapping) else {"values": mixing}
        matrix, reading = read_mixing(spec, folder, names)
    mixes = list_of_names(table["mixes"], "groups.mixes") if "mixes" in table else None
    return Groups(names, matrix, mixes, reading)


def list_of_names(value: object, key: str) -> tuple[str, ...]:
    if not isinstance(value, list | tuple) or not value or not all(isinstance(x, str) for x in value):
        raise ModelError(f'{key} must be a list of names in quotes, such as ["first", "second"].')
    name, times = Counter(value).most_common(1)[0]
    if times > 1:
        raise ModelError(f"{key} has '{name}' more than once.")
    return tuple(value)


def _names(table: Mapping[str, object]) -> tuple[str, ...]:
    names = list_of_names(table["names"], "groups.names") if "names" in table else None
    count = table.get("count", len(names) if names else None)
    if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= int(count) <= MOST_GROUPS:
        raise ModelError(f"[groups] needs `names`, or a whole number `count` from 1 to {MOST_GROUPS:,}.")
    if names and len(names) != count:
        raise ModelError(f"groups.count is {count}, but groups.names has {len(names)} names.")
    return names or tuple(str(i + 1) for i in range(int(count)))
