# shellcheck shell=bash
# shellcheck source=tests/packaging/inside.sh
source /opt/test/inside.sh
apt_get install lintian rpmlint rpm rpm2cpio cpio

step lintian
as_user lintian --fail-on error,warning --display-info --show-overrides /opt/packages/*.changes

step rpmlint
as_user rpmlint --strict --config /opt/test/rpmlint.toml /opt/packages/*.rpm
