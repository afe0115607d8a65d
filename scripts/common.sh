# shellcheck shell=bash
# Sourced by the scripts beside it. Sets $root, and defines the functions below.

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

# quietly COMMAND...: shows its output only if it fails.
quietly() {
    local output
    output=$("$@" 2>&1) || {
        echo "$output" >&2
        return 1
    }
}

# install_clickhouse: exports TCPBITS_CLICKHOUSE, the path of ClickHouse's engine as a library. Unless
# that is set already, it comes from npm into build-clickhouse/, where it takes 600 MB.
install_clickhouse() {
    local version=3.4.0 # of chdb, which names one build of ClickHouse 26.7
    local folder=$root/build-clickhouse/chdb-$version
    [[ -z ${TCPBITS_CLICKHOUSE:-} ]] || return 0
    if [[ ! -f $folder/complete ]]; then
        command -v npm >/dev/null || install_packages cluster
        echo "Installing ClickHouse's engine into $folder" >&2
        rm -rf "$folder"
        mkdir -p "$folder"
        quietly npm install --prefix "$folder" --no-save --no-audit --no-fund --ignore-scripts \
            --fetch-timeout 1800000 "chdb@$version"
    fi
    # The library is an optional dependency, so npm says nothing if its download fails.
    TCPBITS_CLICKHOUSE=$(find "$folder" -name libchdb.so -print -quit)
    if [[ -z $TCPBITS_CLICKHOUSE ]]; then
        echo "npm brought no libchdb.so: its download failed, or there is none for this machine." >&2
        rm -f "$folder/complete"
        return 1
    fi
    touch "$folder/complete"
    export TCPBITS_CLICKHOUSE
}

# build PRESET [TARGET...]: configures and builds a preset of CMakePresets.json.
build() (
    local preset=$1 cmake_cache=build-$1/CMakeCache.txt options=()
    cd "$root" || return
    (($# > 1)) || set -- "$preset" all
    [[ $preset != default && $preset != dev ]] || cmake_cache=build/CMakeCache.txt
    # A folder that was configured by hand keeps its generator.
    [[ ! -f $cmake_cache ]] || options=(-G "$(sed -n 's/^CMAKE_GENERATOR:INTERNAL=//p' "$cmake_cache")")
    # Wireshark is looked for anew, since its headers may have come after an earlier script's run.
    [[ $preset != default ]] || options+=(-UTCPBITS_WIRESHARK)
    quietly cmake --preset "$preset" "${options[@]}" &&
        quietly cmake --build --preset "$preset" --parallel "$(nproc)" --target "${@:2}"
)
