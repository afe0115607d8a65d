# shellcheck shell=bash
# An operator of the last release, with stored files and a filled database, upgrades.
# shellcheck source=tests/packaging/inside.sh
source /opt/test/inside.sh
shared=/usr/share/tcpbits
export PGHOST=localhost PGUSER=tcpbits PGPASSWORD=change-me

# The database and the collector listen in a network namespace of their own.
unshare --net sleep infinity &
network=$!
privately() {
    nsenter --target $network --net "$@"
}

sql() {
    privately psql --no-psqlrc --tuples-only --no-align --set ON_ERROR_STOP=1 "$@"
}

load_schema() {
    sql --quiet --file $shared/sql/schema.sql --file $shared/sql/views.sql >/dev/null 2>/tmp/sql.log ||
        { cat /tmp/sql.log && false; }
}

has_records() {
    (($(sql --command "SELECT count(*) FROM tcpbits.records WHERE export_proto_sysid = $1") >= $2))
}

# collect CONFIG DOMAIN: nfacctd stores the eight example connections, as from that probe.
collect() {
    sed 's/^sql_refresh_time: .*/sql_refresh_time: 1/' "$1" >/tmp/nfacctd.conf
    rm -f /tmp/nfacctd.log
    nsenter --target $network --net nfacctd -L 127.0.0.1 -f /tmp/nfacctd.conf >/tmp/nfacctd.log 2>&1 &
    local collector=$!
    eventually grep -q 'Purging cache - END' /tmp/nfacctd.log
    privately tcpbits meter -r $shared/examples/examples.pcap --export udp:127.0.0.1:4739 \
        --observation-domain "$2" 2>/dev/null
    eventually has_records "$2" 1 # a stop then passes on the rest
    kill -INT $collector # nfacctd holds back SIGTERM until its next packet
    wait $collector || true
    eventually has_records "$2" 8
}

# Prints the stored records and the views, in the columns that the last release had.
database_as_released() {
    local relation
    for relation in records connections service_health; do
        [[ -f /tmp/$relation.columns ]] || sql --command "
            SELECT string_agg(quote_ident(column_name), ', ' ORDER BY ordinal_position)
            FROM information_schema.columns WHERE (table_schema, table_name) = ('tcpbits', '$relation')
        " >"/tmp/$relation.columns"
        sql --command "SELECT $(<"/tmp/$relation.columns") FROM tcpbits.$relation" |
            sort >"$1.$relation"
    done
}

step "The last release runs in pmacctd.service, and fills a database"
apt_get install pmacct postgresql tshark systemd iproute2 jq /opt/released/tcpbits{,-pmacct,-wireshark}_*.deb
old_version=$(tcpbits --version)
use_primitives
echo 'linger: 3' >>/etc/tcpbits/tcpbits.conf
tcpbits-switch on
service_starts_with_module
main_job /usr
for file in /var/lib/tcpbits/*.ipfix; do
    mv "$file" "${file%.ipfix}-old.ipfix" # so that the new release adds nothing to them
done
stored=(flows.ipfix /var/lib/tcpbits/*.ipfix)
tcpbits dump --json --flows-only "${stored[@]}" >/tmp/before.json
(($(wc -l </tmp/before.json) > 8))

privately ip link set lo up
read -r version _ < <(pg_lsclusters --no-header)
pg_conftool "$version" main set port 5432
privately pg_ctlcluster "$version" main start
env -u PGHOST -u PGUSER runuser -u postgres -- psql --quiet \
    --command "CREATE USER tcpbits PASSWORD '$PGPASSWORD'" --command 'CREATE DATABASE tcpbits OWNER tcpbits'
load_schema
cp $shared/examples/nfacctd-postgresql.conf /etc/pmacct/collector.conf
collect /etc/pmacct/collector.conf 1
sql --quiet --command 'CREATE VIEW tcpbits.mine AS SELECT * FROM tcpbits.service_health'
database_as_released /tmp/before

step "The upgrade keeps the edited config and the switch, and the running pmacctd"
start_service
apt_get -o Dpkg::Options::=--force-confold install /opt/packages/tcpbits{,-pmacct,-wireshark}_*.deb
[[ $(tcpbits --version) != "$old_version" ]]
[[ $(systemctl is-enabled tcpbits-expire.timer) == enabled ]]
is_counting
stop_service
grep -qx 'linger: 3' /etc/tcpbits/tcpbits.conf
service_starts_with_module
service_left_records

step "The stored files read as before, also for the group adm and in tshark"
setpriv --reuid=user --regid=user --groups=adm tcpbits dump --json --flows-only "${stored[@]}" >/tmp/after.json
jq --exit-status --null-input --slurpfile before /tmp/before.json --slurpfile after /tmp/after.json \
    '($before | length) == ($after | length) and ([$before, $after] | transpose | all(.[1] + .[0] == .[1]))' \
    >/dev/null
shows 198.51.100.1:80 tcpbits report "${stored[@]}"
plugin_job tshark

step "Loading the SQL files again keeps the records, the columns and the operator's own view"
load_schema
database_as_released /tmp/after
cmp /tmp/{before,after}.records
for relation in connections service_health; do
    [[ $(wc -l </tmp/after.$relation) == "$(wc -l </tmp/before.$relation)" ]]
done
shows 198.51.100.1 sql --command 'SELECT * FROM tcpbits.mine'
shows refused sql --command 'SELECT outcome FROM tcpbits.connections'

step "The old collector's config goes on storing, and so does the new one"
collect /etc/pmacct/collector.conf 2
collect $shared/examples/nfacctd-postgresql.conf 3
