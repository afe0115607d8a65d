# shellcheck shell=bash
# The systemd stage, inside its virtual machine.
# shellcheck source=tests/packaging/inside.sh
source /opt/test/inside.sh
trap '(($? == 0)) || journalctl --no-pager -n 20 -u pmacctd -u "tcpbits-*"; sleep 1' EXIT

property() {
    systemctl show --value --property "$2" "$1"
}

as_adm() {
    setpriv --reuid=user --regid=user --groups=adm --reset-env "$@"
}

# stops_cleanly UNIT
stops_cleanly() {
    local pid
    pid=$(property "$1" MainPID)
    systemctl stop "$1"
    [[ ! -e /proc/$pid ]]
    # With or without the module, pmacctd exits with 1 if its plugin ends before it is waited for.
    [[ $(property "$1" Result) == success ]] ||
        shows 'no more plugins active' journalctl --no-pager "_PID=$pid"
}

# is_metering UNIT: the module starts its own thread once the capture is open.
is_metering() {
    local threads=("/proc/$(property "$1" MainPID)"/task/*)
    ((${#threads[@]} > 1))
}

# records_with TEXT FOLDER: how many of its records have that text, as a member of adm reads them.
records_with() {
    as_adm sh -c "tcpbits dump --json --flows-only $2/*.ipfix" | grep -c -- "$1"
}

refuse_connections() {
    for ((count = 0; count < $2; count++)); do
        fails_with refused bash -c ": </dev/tcp/$1/9"
    done
}

step "Installing leaves the running pmacctd alone"
[[ $(</proc/1/comm) == systemd ]]
# Debian's config names lo with a key that pmacct ignores. It would pick the veth, once that is there.
echo 'pcap_interface: lo' >>/etc/pmacct/pmacctd.conf
systemctl start pmacctd
stock=$(property pmacctd MainPID)
((stock > 0))
apt_get install /opt/packages/tcpbits{,-pmacct}_*.deb
pid=$(property pmacctd MainPID)
((pid == stock))
not has_module

step "tcpbits-switch on restarts it with the module"
use_primitives
shows 'was restarted' tcpbits-switch on
pid=$(property pmacctd MainPID)
has_module
eventually is_counting
eventually shows 33040 pmacct -s

step "The group adm reads the records of the running service, and nobody else does"
eventually records_with 33040 /var/lib/tcpbits >/dev/null
file=$(compgen -G '/var/lib/tcpbits/*.ipfix' | sed -n 1p)
shows 640:adm stat -c %a:%G "$file"
fails_with 'Permission denied' as_user tcpbits dump "$file"

step "A stop is clean, and exports the connection that is still open"
nc -l 127.0.0.2 7000 >/dev/null &
eventually shows 7000 ss -Htln
exec 3<>/dev/tcp/127.0.0.2/7000
eventually shows 127.0.0.2 pmacct -s
stops_cleanly pmacctd
exec 3>&-
[[ $(records_with '"destinationTransportPort":7000' /var/lib/tcpbits) -ge 1 ]]
shows 'records sent, 0 dropped' journalctl --no-pager -u pmacctd

step "The timer runs, keeps a week, and takes other limits from the config file"
systemctl --quiet is-active tcpbits-expire.timer
old=/var/lib/tcpbits/old.ipfix
tcpbits meter /usr/share/tcpbits/examples/examples.pcap --export "file:$old"
touch -d '6 days ago' "$old"
systemctl start tcpbits-expire.service
[[ -f $old ]]
touch -d '8 days ago' "$old"
cp -p /etc/tcpbits/tcpbits.conf /tmp/tcpbits.conf
printf 'keep: 30d\ncompress: true\n' >>/etc/tcpbits/tcpbits.conf
systemctl start tcpbits-expire.service
[[ -f $old.zst && ! -e $old ]]
cp -p /tmp/tcpbits.conf /etc/tcpbits/tcpbits.conf
systemctl start tcpbits-expire.service
[[ ! -e $old.zst ]]

step "Two fanout instances share an interface"
ip netns add peer
ip link add veth type veth peer name veth netns peer
ip address add 192.0.2.1/24 dev veth
ip -n peer address add 192.0.2.2/24 dev veth
ip link set veth up
ip -n peer link set veth up
sed -i 's/^pcap_interface: .*/pcap_interface: veth/' /etc/tcpbits/fanout-pmacctd.conf
systemctl --quiet enable --now tcpbits-pmacctd@{1,2}
eventually is_metering tcpbits-pmacctd@1
eventually is_metering tcpbits-pmacctd@2
refuse_connections 192.0.2.2 40
has_all() {
    first=$(records_with 33040 /var/lib/tcpbits/1) && second=$(records_with 33040 /var/lib/tcpbits/2) &&
        ((first + second >= 40))
}
eventually has_all
stops_cleanly tcpbits-pmacctd@1
stops_cleanly tcpbits-pmacctd@2
has_all
echo "   They recorded $first and $second of 40 connections."
((first + second == 40))

step "tcpbits-switch off restarts pmacctd without the module"
systemctl start pmacctd tcpbits-pmacctd@1
shows 'was restarted' tcpbits-switch off
pid=$(property pmacctd MainPID)
eventually is_counting
not has_module

step "Removing the packages stops the instances, and leaves pmacctd running"
apt_get remove tcpbits tcpbits-pmacct
[[ $(property tcpbits-pmacctd@1 MainPID) == 0 && $(property pmacctd MainPID) == "$pid" ]]
[[ $(property tcpbits-expire.timer ActiveState) == inactive ]]
systemctl restart pmacctd

step "All passed"
