# shellcheck shell=bash
# Sourced by the stages, which run in a throwaway root.
set -Eeuo pipefail
[[ ${BASH_SOURCE[0]} == /opt/test/inside.sh ]] || { echo "Use tests/packaging/run." >&2 && exit 2; }
trap 'echo "FAILED at ${BASH_SOURCE[0]##*/}:$LINENO: $BASH_COMMAND" >&2' ERR
export DEBIAN_FRONTEND=noninteractive

step() {
    echo "-- $*"
}

# not COMMAND...: it answers no. An error, such as grep's for a missing file, is not a no.
not() {
    local status=0
    "$@" || status=$?
    ((status == 1))
}

# fails_with TEXT COMMAND...: the command fails, and prints the text.
fails_with() {
    local output
    ! output=$("${@:2}" 2>&1) && [[ $output == *"$1"* ]] && return
    printf 'Expected failure and "%s" from: %s\n%s\n' "$1" "${*:2}" "$output" >&2
    return 1
}

# shows TEXT COMMAND...: the command succeeds, and prints the text.
shows() {
    local output
    output=$("${@:2}" 2>&1) && [[ $output == *"$1"* ]] && return
    printf 'Expected success and "%s" from: %s\n%s\n' "$1" "${*:2}" "$output" >&2
    return 1
}

eventually() {
    local deadline=$((SECONDS + 180))
    while ((SECONDS < deadline)); do
        "$@" 2>/dev/null && return
        sleep 0.3
    done
    "$@"
}

apt_get() {
    apt-get -y --no-install-recommends "$@" >/tmp/apt.log 2>&1 || { cat /tmp/apt.log && false; }
}

as_user() {
    setpriv --reuid=user --regid=user --clear-groups --reset-env "$@"
}

# main_job PREFIX: an ordinary user runs pmacctd with the module, and reads the records.
main_job() {
    local tcpbits=$1/bin/tcpbits examples=$1/share/tcpbits/examples
    rm -f flows.ipfix
    # pmacctd may exit with 1 after a good run, so only its output counts.
    [[ $(as_user "$tcpbits" pmacctd --export file:flows.ipfix -- -I "$examples/examples.pcap" \
        -P print -O csv -c dst_port,tcp_tracking_bits 2>&1) == *,33040,* ]]
    shows 65089 as_user "$tcpbits" dump --json flows.ipfix
}

# plugin_job TSHARK...: that command decodes the records of main_job.
plugin_job() {
    shows 12000 as_user "$@" -r flows.ipfix -T fields -e tcpbits.handshake_rtt_us
}

# Starts Debian's pmacctd.service in a network namespace of its own, and sets $pid.
start_service() {
    rm -f /run/pmacctd.pid
    unshare --net sh -ec 'ip link set lo up; /opt/test/start-unit pmacctd.service' 2>/tmp/start.log ||
        { cat /tmp/start.log && false; }
    eventually test -s /run/pmacctd.pid
    pid=$(</run/pmacctd.pid)
    eventually is_counting
}

# Makes a connection to a closed port, and asks pmacctd's memory plugin.
is_counting() {
    fails_with refused nsenter --target "$pid" --net bash -c ': </dev/tcp/127.0.0.1/9' &&
        shows 127.0.0.1 pmacct -s
}

has_module() {
    grep -q libtcpbits-pmacct "/proc/$pid/maps"
}

stop_service() {
    kill -TERM "$pid"
    eventually test ! -e "/proc/$pid"
}

use_primitives() {
    sed -i 's/^aggregate: .*/&,tcp_tracking_bits/' /etc/pmacct/pmacctd.conf
    echo 'aggregate_primitives: /usr/share/tcpbits/primitives.map' >>/etc/pmacct/pmacctd.conf
}

service_starts_with_module() {
    start_service
    has_module
    eventually shows 33040 pmacct -s
    stop_service
}

service_starts_without_module() {
    systemd-analyze verify --man=no pmacctd.service
    start_service
    not has_module
    not grep -q LD_PRELOAD /tmp/start.log # the loader's complaint about a missing module
    stop_service
}

# Records come only from a connection that the service has seen.
service_left_records() {
    shows 33040 tcpbits dump --json /var/lib/tcpbits/*.ipfix
}

nothing_is_left() {
    local left
    left=$(find /etc /usr /var/lib -path '*tcpbits*')
    [[ -z $left ]] || { echo "Left behind: $left" && false; }
}

clone() {
    apt_get install git
    git clone --quiet file:///opt/tcpbits.git /home/user/tcpbits
    cd /home/user/tcpbits
}

# The virtual machine boots a root that has been through this.
if [[ ! -d /home/user ]]; then
    useradd --create-home user
    chmod 755 /home/user
    apt_get update
fi
cd /home/user
