# SPDX-License-Identifier: GPL-2.0-or-later
# Alerts on the figures that tcpbits writes to its prometheus-file. Copy this file, name it under
# rule_files in prometheus.yml, and fit the numbers to your network.
# Every rule looks at the last 5 minutes, so keep stats-interval at 2 minutes or less.
groups:
  - name: tcpbits-services
    rules:
      # With fanout, each process has a domain of its own. These add them up.
      - record: service:tcpbits_events:increase5m
        expr: sum without (domain) (increase(tcpbits_service_events_total[5m]))
      - record: service:tcpbits_segments:increase5m
        expr: sum without (domain) (increase(tcpbits_service_segments_total[5m]))
      - record: service:tcpbits_attempts:increase5m
        expr: sum without (event) (service:tcpbits_events:increase5m{event="attempt"})
      - record: service:tcpbits_sent:increase5m
        expr: sum without (kind) (service:tcpbits_segments:increase5m{kind=~"data|repeat|repair|reordered"})
      # This does not wait for the timeouts, which come 40 s later. Health checks abandon their
      # handshakes, so those count as settled.
      - record: service:tcpbits_unsettled:increase5m
        expr: >
          service:tcpbits_attempts:increase5m - sum without (event)
          (service:tcpbits_events:increase5m{event=~"established|refused|unreachable|abandoned"})

      # Scans end up in "other", so it takes far more there.
      - alert: TcpbitsSynFlood
        expr: >
          (service:tcpbits_unsettled:increase5m{service!="other"} >= 500
           or service:tcpbits_unsettled:increase5m >= 30000)
          and service:tcpbits_unsettled:increase5m >= 0.4 * service:tcpbits_attempts:increase5m
        labels:
          severity: critical
        annotations:
          summary: '{{ $labels.service }}: {{ $value | printf "%.0f" }} handshakes in 5 minutes were never completed'
          description: It is under a SYN flood, or it is down and its clients keep trying. "tcpbits report" names the sources.

      - alert: TcpbitsRefusals
        expr: >
          sum without (event) (service:tcpbits_events:increase5m{event=~"refused|unreachable",service!="other"})
          / (service:tcpbits_attempts:increase5m >= 20) >= 0.2
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.service }}: {{ $value | humanizePercentage }} of attempts are refused or unreachable'
          description: Nothing listens on the port, or a firewall rejects the connections.

      - alert: TcpbitsResets
        expr: >
          sum without (event) (service:tcpbits_events:increase5m{event=~"client-reset|server-reset"})
          / (sum without (event) (service:tcpbits_events:increase5m{event="established"}) >= 20) >= 0.2
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.service }}: {{ $value | humanizePercentage }} of connections are reset'
          description: The events client-reset and server-reset tell which end does it. A RST after a FIN is not counted.

      # A repeat was lost beyond the tap, and a repair before it. Each direction is judged apart.
      - alert: TcpbitsServerSideLoss
        expr: >
          sum without (kind) (service:tcpbits_segments:increase5m{kind="repeat",side="client"}
                              or service:tcpbits_segments:increase5m{kind="repair",side="server"})
          / (service:tcpbits_sent:increase5m >= 1000) >= 0.02
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.service }}: {{ $value | humanizePercentage }} of the {{ $labels.side }}''s segments are lost between the tap and the server'

      - alert: TcpbitsClientSideLoss
        expr: >
          sum without (kind) (service:tcpbits_segments:increase5m{kind="repeat",side="server"}
                              or service:tcpbits_segments:increase5m{kind="repair",side="client"})
          / (service:tcpbits_sent:increase5m >= 1000) >= 0.02
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.service }}: {{ $value | humanizePercentage }} of the {{ $labels.side }}''s segments are lost between the tap and the clients'

      - alert: TcpbitsSlowAnswers
        expr: >
          histogram_quantile(0.9, sum without (domain) (increase(tcpbits_service_response_seconds_bucket[5m]))) > 1
          and sum without (domain) (increase(tcpbits_service_response_seconds_count[5m])) >= 20
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.service }}: one answer in ten takes {{ $value | humanizeDuration }} or more'
          description: If tcpbits_service_server_leg_seconds is much lower, it is the server and not the network. Leave out services that hold requests open on purpose.

  - name: tcpbits-probe
    rules:
      - alert: TcpbitsDropsPackets
        expr: increase(tcpbits_kernel_drops_total[5m]) > 0.001 * increase(tcpbits_packets_seen_total[5m])
        labels:
          severity: warning
        annotations:
          summary: 'The kernel dropped {{ $value | printf "%.0f" }} packets in 5 minutes, before the probe saw them'
          description: Its figures are incomplete. Give it more cores with fanout, or a narrower filter.

      # Shed records are those of a flood, dropped on purpose so that the others arrive.
      - alert: TcpbitsDropsRecords
        expr: increase(tcpbits_records_dropped_total[5m]) - increase(tcpbits_records_shed_total[5m]) >= 0.5
        labels:
          severity: warning
        annotations:
          summary: '{{ $value | printf "%.0f" }} records in 5 minutes did not reach {{ $labels.target }}'
          description: The collector is down, the disk is full, or export-rate is too low.

      - alert: TcpbitsTableFull
        expr: increase(tcpbits_evictions_total[5m]) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: The probe's table is full, and it reports connections early
          description: Unless a flood is the cause, raise max-connections.

      # The node exporter goes on serving the last file, which looks like a quiet network.
      - alert: TcpbitsStopped
        expr: time() - node_textfile_mtime_seconds{file=~".*tcpbits[^/]*\\.prom"} > 300
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.file }} was last written {{ $value | humanizeDuration }} ago'
          description: The probe has stopped, or cannot write the file.
