# shellcheck shell=bash
# Makes this root bootable. The virtual machine then runs booted.sh, without a network.
# shellcheck source=tests/packaging/inside.sh
source /opt/test/inside.sh

step "A kernel, systemd, pmacct and what our packages depend on"
apt_get install linux-image-cloud-amd64 initramfs-tools systemd-sysv iproute2 pmacct netcat-openbsd
apt_get satisfy "$(dpkg-deb --field /opt/packages/tcpbits_*.deb Depends)"
rm -r /usr/sbin/policy-rc.d /var/lib/apt/lists/*_*
# An emulated machine is slow. It boots into test.service, and has no devices to look after.
systemctl --quiet mask systemd-udevd.service systemd-udev-trigger.service
mkdir -p /etc/systemd/system.conf.d
printf '[Manager]\nDefaultTimeoutStartSec=10min\n' >/etc/systemd/system.conf.d/slow.conf

cat >/etc/systemd/system/test.service <<EOT
[Unit]
SuccessAction=poweroff-immediate
FailureAction=poweroff-immediate

[Service]
ExecStart=bash /opt/test/booted.sh
StandardOutput=tty
TTYPath=/dev/ttyS1
EOT
