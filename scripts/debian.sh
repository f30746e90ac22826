# shellcheck shell=bash
# Where Debian keeps PETSc and SLEPc. To be sourced.

# The bindings are built for this interpreter, which need not be the python3 on PATH.
DEBIAN_PYTHON=/usr/bin/python3

# build_dir petsc|slepc real|complex: the newest such build with bindings, or nothing.
build_dir() {
    local dir
    for dir in "/usr/lib/$1dir/$1"*/*-"$2"; do
        if [ -d "$dir/lib/python3/dist-packages/${1}4py" ]; then echo "$dir"; fi
    done | sort -V | tail -n 1
}

# has_build real|complex: whether a virtual environment could use that build.
has_build() {
    [ -n "$(build_dir petsc "$1")" ] && [ -n "$(build_dir slepc "$1")" ] &&
        "$DEBIAN_PYTHON" -c 'import sys, ensurepip, mpi4py, scipy; sys.exit(sys.version_info < (3, 11))' 2>/dev/null
}
