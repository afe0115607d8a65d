# shellcheck shell=bash
# This is still a Debian root, so rpm is told not to look for dependencies.
# shellcheck source=tests/packaging/inside.sh
source /opt/test/inside.sh
apt_get install pmacct tshark systemd iproute2 rpm rpm2cpio cpio
rpms=(/opt/packages/*."$(rpm --eval '%{_arch}')".rpm)
anyway=(--nodeps)
[[ $(rpm --help) != *--force-debian* ]] || anyway+=(--force-debian) # only Debian 12's asks for it

step "Only the plugin needs Wireshark, and of one series"
[[ ${#rpms[@]} == 3 ]]
for file in "${rpms[@]}"; do
    requires=$(rpm -qp --requires "$file")
    [[ $requires == *libglib-2.0.so* ]]
    if [[ $file == *-wireshark-* ]]; then
        [[ $requires == *"wireshark-cli"*" >= "*" with wireshark-cli"*" < "* ]]
    else
        [[ $requires != *wireshark* ]]
    fi
done

step "An ordinary user runs the main job and tshark from the unpacked files"
mkdir /opt/unpacked
for file in "${rpms[@]}"; do
    rpm2cpio "$file" | cpio --quiet -id -D /opt/unpacked
done
main_job /opt/unpacked/usr
plugin_job env "WIRESHARK_PLUGIN_DIR=$(find /opt/unpacked -path '*/wireshark/plugins')" tshark

step "Installed and switched on"
rpm -i "${anyway[@]}" "${rpms[@]}"
use_primitives
tcpbits-switch on
service_starts_with_module
service_left_records

step "Installing over them keeps the config and the switch"
echo 'linger: 3' >>/etc/tcpbits/tcpbits.conf
rpm --reinstall "${anyway[@]}" "${rpms[@]}"
grep -qx 'linger: 3' /etc/tcpbits/tcpbits.conf
shows on tcpbits-switch status

step "Erased while on, with our primitives in pmacctd's config: pmacctd starts"
shows 'Keeping /usr/share/tcpbits/primitives.map' \
    rpm -e "${anyway[@]}" tcpbits tcpbits-pmacct tcpbits-wireshark
service_starts_without_module
