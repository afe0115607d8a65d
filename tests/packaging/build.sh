# shellcheck shell=bash
# Builds the packages of the commit $1 into /opt/packages; all formats, or the one in $2.
# shellcheck source=tests/packaging/inside.sh
source /opt/test/inside.sh

clone
git checkout --quiet "$1"
packaging/build /opt/packages "${@:2}"
