# shellcheck shell=bash
# shellcheck source=tests/packaging/inside.sh
source /opt/test/inside.sh

step "scripts/demo, with nothing but git installed"
clone
scripts/demo | tee /tmp/demo.txt
grep -q 'refused: 9' /tmp/demo.txt
grep -q syn-flood build/demo.html

step "An ordinary user installs to a private prefix, and runs the main job from there"
chown -R user: build
as_user cmake --install build --prefix /home/user/prefix >/dev/null
cd /home/user
rm -r tcpbits
main_job /home/user/prefix
nothing_is_left
