# shellcheck shell=bash
# Sourced by the scripts beside it. Sets $root, and defines install_packages and build.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
PATH=$PATH:/usr/sbin:/sbin

# is_installed PACKAGE[|PACKAGE]
is_installed() {
    local names
    IFS='|' read -ra names <<<"$1"
    grep -qx installed < <(dpkg-query -W -f '${db:Status-Status}\n' "${names[@]}" 2>/dev/null)
}

# install_packages GROUP...: installs what is missing of these groups in packages.txt.
install_packages() {
    local group package i missing=() sudo=()
    if ! command -v dpkg-query >/dev/null; then
        echo "Not a Debian system: install the equivalents of scripts/packages.txt ($*)." >&2
        return
    fi
    for group in "$@"; do
        while read -r package; do
            is_installed "$package" || missing+=("$package")
        done < <(awk -v group="$group" '$1 == group { for (i = 2; i <= NF; i++) print $i }' \
            "$root/scripts/packages.txt")
    done
    ((${#missing[@]})) || return 0
    echo "Installing ${missing[*]}" >&2
    ((EUID == 0)) || sudo=(sudo)
    "${sudo[@]}" apt-get update -qq >&2 || echo "Going on with the package lists as they are." >&2
    for i in "${!missing[@]}"; do
        package=${missing[i]%|*}
        [[ ${missing[i]} != *'|'* || -n $(apt-cache madison "$package") ]] || package=${missing[i]#*|}
        missing[i]=$package
    done
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq -y --no-install-recommends "${missing[@]}" </dev/null >/dev/null
}

# build DIRECTORY [CMAKE_OPTION...] [-- TARGET...]: configures and builds, silent unless that fails.
build() {
    local directory=$root/$1 output generator=() options=()
    shift
    while (($#)) && [[ $1 != -- ]]; do
        options+=("$1")
        shift
    done
    (($# > 1)) || set -- -- all
    [[ -f $directory/CMakeCache.txt ]] || generator=(-G Ninja)
    # Wireshark is looked for anew, since its headers may have come after an earlier script's run.
    output=$({ cmake -S "$root" -B "$directory" "${generator[@]}" -UTCPBITS_WIRESHARK \
        "${options[@]}" &&
        cmake --build "$directory" --parallel "$(nproc)" --target "${@:2}"; } 2>&1) || {
        echo "$output" >&2
        return 1
    }
}
