# shellcheck shell=bash disable=SC2154 # run sets the variables
# Throwaway Debian roots, for tests/packaging/run. $fresh is a copy of $base, a root of $suite.

host_suite() {
    sed -n 's/^VERSION_CODENAME=//p' /etc/os-release
}

# mirror LABEL: the address that this machine's apt has for that archive, if any.
mirror() {
    # shellcheck disable=SC2016 # apt's own variable
    apt-get indextargets --format '$(REPO_URI)' "Label: $1" 'Component: main' | sed -n 1p
}

bootstrap() {
    local main security proxy=
    mkdir -p "$downloads"
    if [[ -f $base/usr/sbin/policy-rc.d ]]; then
        grep -qx "VERSION_CODENAME=$suite" "$base/usr/lib/os-release" && return
        echo "tests/packaging/run: $base is not a root of $suite" >&2 && exit 1
    fi
    [[ -n $(mirror Debian) ]] || apt-get update -qq
    main=$(mirror Debian) security=$(mirror Debian-Security)
    eval "$(apt-config shell proxy Acquire::http::Proxy)"
    announce Bootstrapping
    http_proxy=${proxy:-${http_proxy:-}} unshare --mount --pid --fork --kill-child \
        debootstrap --variant=minbase --include=ca-certificates --cache-dir="$downloads" \
        "$suite" "$base" "$main" >"$work/debootstrap.log" || {
        tail "$work/debootstrap.log" >&2
        exit 1
    }
    {
        echo "deb $main $suite main"
        [[ -z $security ]] || echo "deb $security $suite-security main"
    } >"$base/etc/apt/sources.list"
    apt-config dump | sed -n '/^Acquire::\(https\?::Proxy\|Check-\|Languages \)/p' \
        >"$base/etc/apt/apt.conf.d/host"
    echo force-unsafe-io >"$base/etc/dpkg/dpkg.cfg.d/throwaway"
    echo 'man-db man-db/auto-update boolean false' | chroot "$base" debconf-set-selections
    rm -f "$base"/var/cache/apt/archives/*.deb
    install /dev/stdin "$base/usr/sbin/policy-rc.d" <<<$'#!/bin/sh\nexit 101' # starts no service
}

# share_downloads FROM TO: with hard links, where the two folders are on one file system.
share_downloads() {
    local link=()
    [[ $(stat -c %d "$1") != $(stat -c %d "$2") ]] || link=(--link)
    find "$1" -maxdepth 1 -name '*.deb' -exec cp --update "${link[@]}" --force -t "$2" {} +
}

new_root() {
    cp -a "$base" "$fresh"
    cp -L /etc/hosts /etc/resolv.conf "$fresh/etc"
    cp -r "$root/tests/packaging" "$fresh/opt/test"
    cp "$root/packaging/rpm/rpmlint.toml" "$fresh/opt/test"
    share_downloads "$downloads" "$fresh/var/cache/apt/archives"
}

add_repository() {
    git clone --quiet --bare --no-local "$root" "$fresh/opt/tcpbits.git"
}

# in_root SCRIPT [ARGUMENT...]
# Files are copied in, never mounted. The mounts that there are exist only in the script's own
# namespace, and its processes end with it.
in_root() {
    local status=0
    chmod -R a+rX "$fresh/opt"
    # shellcheck disable=SC2016 # for the inner shell
    unshare --mount --propagation private --pid --ipc --fork --kill-child sh -ec '
        mount --bind "$0" "$0"
        mount -t proc proc "$0/proc"
        mount -t sysfs -o ro sysfs "$0/sys"
        mount -t tmpfs tmpfs "$0/dev/shm"
        mount -t devpts -o newinstance,ptmxmode=666 devpts "$0/dev/pts"
        exec chroot "$0" env -i HOME=/root LANG=C.UTF-8 PATH=/usr/sbin:/usr/bin \
            ${http_proxy:+"http_proxy=$http_proxy"} bash "$@"
    ' "$fresh" "/opt/test/$1" "${@:2}" </dev/null || status=$?
    share_downloads "$fresh/var/cache/apt/archives" "$downloads"
    return $status
}

delete_root() {
    rm -rf --one-file-system "$fresh"
}
