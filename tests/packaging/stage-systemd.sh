# shellcheck shell=bash
# Makes this root bootable. The virtual machine then runs booted.sh, without a network.
# shellcheck source=tests/packaging/inside.sh
source /opt/test/inside.sh

step "A kernel, systemd, pmacct and what our packages depend on"
apt_get install linux-image-cloud-amd64 initramfs-tools systemd-sysv udev dbus iproute2 pmacct \
    netcat-openbsd
apt_get satisfy "$(dpkg-deb --field /opt/packages/tcpbits_*.deb Depends)"
rm -r /usr/sbin/policy-rc.d /var/lib/apt/lists/*_*
systemctl --quiet disable nfacctd sfacctd uacctd 2>/dev/null || true

cat >/etc/systemd/system/test.service <<EOT
[Unit]
After=pmacctd.service
SuccessAction=poweroff-immediate
FailureAction=poweroff-immediate

[Service]
ExecStart=bash /opt/test/booted.sh
StandardOutput=tty
TTYPath=/dev/ttyS1

[Install]
WantedBy=multi-user.target
EOT
systemctl --quiet enable test.service
