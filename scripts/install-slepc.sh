#!/usr/bin/env bash
# Install Debian's PETSc, SLEPc and Open MPI where they are missing, or say how to get them and fail.
set -euo pipefail

packages=(
    python3-{petsc,slepc}4py{,-real,-complex} python3-mpi4py python3-scipy python3-venv
    openmpi-bin libopenblas0-pthread
)

if ! command -v apt-get >/dev/null; then
    echo "This system has no apt-get. docs/installing.md has other ways to get SLEPc." >&2
    exit 1
fi

missing=()
for package in "${packages[@]}"; do
    status=$(dpkg-query --show --showformat '${db:Status-Status}' "$package" 2>/dev/null || true)
    [ "$status" = installed ] || missing+=("$package")
done
if [ ${#missing[@]} -eq 0 ]; then
    echo "They are all installed."
    exit 0
fi

as_root() {
    if [ "$(id -u)" -eq 0 ]; then
        "$@"
    elif ! command -v sudo >/dev/null; then
        return 1
    elif [ -t 0 ]; then
        sudo "$@"
    else
        sudo --non-interactive "$@"
    fi
}

echo "Installing with apt-get, which needs root: ${missing[*]}"
# One unreachable source fails the update, though the others may have all that is needed.
as_root apt-get update -qq || echo "apt-get update did not succeed." >&2
if ! as_root env DEBIAN_FRONTEND=noninteractive \
    apt-get install -qq --yes --no-install-recommends -o DPkg::Lock::Timeout=120 "${missing[@]}" >/dev/null; then
    echo "Could not install them. As root, run:" >&2
    echo "    apt-get update && apt-get install ${missing[*]}" >&2
    echo "docs/installing.md has ways that need no root." >&2
    exit 1
fi
