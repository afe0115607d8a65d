# shellcheck shell=bash
# shellcheck source=tests/packaging/inside.sh
source /opt/test/inside.sh
config=/etc/tcpbits/tcpbits.conf

# Runs apt as if under systemd, with a systemctl that only notes what it is asked.
watched_apt_get() {
    install -D /dev/stdin /tmp/watch/systemctl <<<$'#!/bin/sh\necho "$*" >>/tmp/systemctl.log'
    mkdir -p /run/systemd/system
    : >/tmp/systemctl.log
    mv /usr/sbin/policy-rc.d /tmp # it would hold back every start and stop
    apt_get -o "DPkg::Path=/tmp/watch:$PATH" "$@"
    mv /tmp/policy-rc.d /usr/sbin
    rmdir /run/systemd/system
    grep -q daemon-reload /tmp/systemctl.log
}

disturbed_pmacctd() {
    grep -qE '(start|stop|reload|kill) (.* )?pmacctd(\.service)?( |$)' /tmp/systemctl.log
}

step "The command alone pulls in neither pmacct nor Wireshark"
apt_get install --install-recommends /opt/packages/tcpbits_*.deb
shows 65089 as_user tcpbits meter -r /usr/share/tcpbits/examples/examples.pcap --json
not test -e /usr/sbin/pmacctd

step "Installing the module changes nothing in a running pmacctd"
apt_get install pmacct systemd iproute2 man-db
watched_apt_get reinstall pmacct
disturbed_pmacctd # as pmacct's own package does
start_service
watched_apt_get install --install-recommends /opt/packages/tcpbits-pmacct_*.deb
not disturbed_pmacctd
not grep -E '^Package: .*wireshark' /var/lib/dpkg/status
is_counting
stop_service
service_starts_without_module

step "An ordinary user runs the main job and tshark, and has the manual"
main_job /usr
apt_get install tshark /opt/packages/tcpbits-wireshark_*.deb
grep -qE '^Package: .*wireshark' /var/lib/dpkg/status
plugin_job tshark
shows 192.0.2.1:40001 as_user tshark -C tcpbits -r flows.ipfix
for page in tcpbits tcpbits.conf tcpbits-switch; do
    shows "/$page." as_user man -w "$page"
done
fails_with 'only root' as_user /usr/sbin/tcpbits-switch on

step "On, off and on again"
use_primitives
tcpbits-switch on
[[ -z $(systemd-analyze verify pmacctd.service tcpbits-pmacctd@1.service tcpbits-expire.timer 2>&1) ]]
service_starts_with_module
service_left_records
[[ $(stat -c %a:%G /var/lib/tcpbits) == 2750:adm ]]
tcpbits-switch off
service_starts_without_module
tcpbits-switch on

step "A drop-in that names a missing module would be noticed"
mv /usr/lib/*/tcpbits/libtcpbits-pmacct.so /tmp
start_service
grep -q LD_PRELOAD /tmp/start.log
stop_service
mv /tmp/libtcpbits-pmacct.so /usr/lib/*/tcpbits/

step "An upgrade keeps the config and the switch"
echo 'linger: 3' >>$config
for deb in /opt/packages/tcpbits{,-pmacct}_*.deb; do
    dpkg-deb --raw-extract "$deb" /tmp/newer
    sed -i -E 's/^Version: .*/&+1/; s/(tcpbits \(= [^)]*)/\1+1/' /tmp/newer/DEBIAN/control
    dpkg-deb --build /tmp/newer /tmp >/dev/null
    rm -r /tmp/newer
done
watched_apt_get install /tmp/tcpbits*+1_*.deb
not disturbed_pmacctd
shows +1 dpkg-query -W tcpbits-pmacct
grep -qx 'linger: 3' $config
service_starts_with_module

step "Removed while on, with our primitives in pmacctd's config: pmacctd runs on, and starts"
systemctl --quiet enable tcpbits-pmacctd@1.service
start_service
watched_apt_get remove tcpbits tcpbits-pmacct
not disturbed_pmacctd
shows 'Keeping /usr/share/tcpbits/primitives.map' cat /tmp/apt.log
is_counting
stop_service
grep -qx 'linger: 3' $config
service_starts_without_module

step "Purged while on: pmacctd starts"
apt_get install /opt/packages/tcpbits{,-pmacct}_*.deb
tcpbits-switch on
test -e /etc/tcpbits
apt_get purge tcpbits tcpbits-pmacct tcpbits-wireshark
not test -e /etc/tcpbits
service_starts_without_module

step "The maps are kept for a config outside /etc, and for a collector"
apt_get install /opt/packages/tcpbits_*.deb
cp /usr/share/tcpbits/examples/nfacctd-postgresql.conf /etc/pmacct/collector.conf
mv /etc/pmacct/pmacctd.conf /srv
sed -i 's|^PMACCTD_CONF=.*|PMACCTD_CONF="/srv/pmacctd.conf"|' /etc/default/pmacctd
apt_get purge tcpbits
service_starts_without_module
test -s "$(sed -n 's/^aggregate_primitives: //p' /etc/pmacct/collector.conf)"
rm /etc/pmacct/collector.conf

step "Once no config names a map, a purge leaves nothing"
apt_get install /opt/packages/tcpbits{,-pmacct}_*.deb
tcpbits-switch on
fails_with 'Left behind' nothing_is_left
sed -i 's/^aggregate_primitives/!&/; s/,tcp_tracking_bits//' /srv/pmacctd.conf
apt_get purge tcpbits tcpbits-pmacct
nothing_is_left
service_starts_without_module
