# Lays out the CSV of one of pmacctd's print plugins for people: a line for each server or host,
# with the PACKETS of each value of the primitive `by`. The `most` lines with the highest sums show.
# Values that match the pattern `omit` are left out.

function endpoint(address, port) {
    return (address ~ /:/ ? "[" address "]" : address) ":" port
}

# Sorts list[1..count] by its members' weights, the heaviest first, as far as place `needed`.
function sort_by(list, count, weight, needed,    i, j, other) {
    for (i = 1; i <= count && i <= needed; i++)
        for (j = i + 1; j <= count; j++)
            if (weight[list[j]] > weight[list[i]] ||
                (weight[list[j]] == weight[list[i]] && list[j] "" < list[i] "")) {
                other = list[i]
                list[i] = list[j]
                list[j] = other
            }
}

NR == 1 {
    for (i = 1; i <= NF; i++)
        column[$i] = i
    next
}

$(column[by]) !~ omit {
    name = $(column["tcp_server" in column ? "tcp_server" : "SRC_IP"])
    if ("tcp_server_port" in column)
        name = endpoint(name, $(column["tcp_server_port"]))
    value = $(column[by])
    if (!(name in sum))
        names[++name_count] = name
    if (!(value in rank))
        values[++value_count] = value
    sum[name] += $(column["PACKETS"])
    packets[name, value] += $(column["PACKETS"])
    rank[value] += $(column["PACKETS"])
}

END {
    sort_by(names, name_count, sum, most)
    sort_by(values, value_count, rank, value_count)
    for (i = 1; i <= name_count && i <= most; i++) {
        line = ""
        for (j = 1; j <= value_count; j++)
            if ((names[i], values[j]) in packets)
                line = line (line ? ", " : "") values[j] ": " packets[names[i], values[j]]
        printf "    %-19s %s\n", names[i], line
    }
    if (name_count > most)
        printf "    and %d more\n", name_count - most
    if (!name_count)
        print "    none"
}
