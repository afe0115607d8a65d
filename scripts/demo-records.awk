# Lays out nfacctd's CSV for people: the first `most` connections, with the words that the
# `tcpbits` on PATH gives their outcomes.

function endpoint(address, port) {
    return (address ~ /:/ ? "[" address "]" : address) ":" port
}

function get(name) {
    return $(column[name])
}

function outcome(code,    command, line, word) {
    command = "tcpbits explain outcome " (code + 0)
    while ((command | getline line) > 0)
        if (sub(/^tcpConnectionOutcome .* = /, "", line))
            word = line
    close(command)
    return word
}

BEGIN { row = "%-21s %-21s %-15s %7s %9s %8s %3s %5s %8s\n" }

NR == 1 {
    for (i = 1; i <= NF; i++)
        column[$i] = i
    printf row, "CLIENT", "SERVER", "OUTCOME", "PACKETS", "HANDSHAKE", "MEAN GAP", "OOO", "FLAGS",
        "TRACKING"
    next
}

++count <= most {
    rtt = get("tcp_handshake_rtt_us")
    gap = get("tcp_interval_avg_ms")
    printf row, endpoint(get("SRC_IP"), get("SRC_PORT")), endpoint(get("DST_IP"), get("DST_PORT")),
        outcome(get("tcp_outcome")), get("PACKETS") "/" get("reverse_packets"),
        (rtt > 0 ? sprintf("%.1f ms", rtt / 1000) : "-"), (gap > 0 ? gap " ms" : "-"),
        get("tcp_out_of_order"), sprintf("0x%03x", get("tcp_control_bits")), get("tcp_tracking_bits")
}

END {
    printf "nfacctd stored %d connections%s.\n", count, (count > most ? "; the first " most " are shown" : "")
}
