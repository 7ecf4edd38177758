# shellcheck shell=bash
# What the scripts share.

root=$(dirname "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")")
build=$(readlink -m "${EDGEFS_BUILD:-$root/build}")

die() {
    echo "${0##*/}: $*" >&2
    exit 1
}

usage() {
    echo "Usage: $*" >&2
    exit 2
}

# May ask for a password.
can_be_root() {
    ((EUID == 0)) || { command -v sudo >/dev/null && sudo true; }
}

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# The entries of these groups in contrib/packages, one a line.
packages_in() {
    local group
    for group; do
        awk -v group="$group" '$1 == group { print $2 }' "$root/contrib/packages"
    done
}

# Sets the build directory up with these meson options, and shows meson's output only if that fails.
configure() {
    local output again=()
    if [[ -e $build/build.ninja ]]; then
        again=(--reconfigure)
    fi
    output=$(meson setup "${again[@]}" "$@" "$build" "$root" 2>&1) || die "meson failed:"$'\n'"$output"
}
