# SPDX-License-Identifier: GPL-2.0-or-later
# Alerts on the figures that tcpbits writes to its prometheus-file. Copy this file, name it under
# rule_files in prometheus.yml, and fit the numbers to your network.
# The services' figures and thresholds are those of "tcpbits report". The rules look at the last
# 5 minutes, so keep stats-interval at 2 minutes or less. Where a rule has a second choice after
# "or", that serves probes of release 0.2.0.
# In the source tree, scripts/derive.py makes this file from scripts/templates.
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
        expr: >
          sum without (domain) (increase(tcpbits_service_data_segments_total[5m]))
          or sum without (kind) (service:tcpbits_segments:increase5m{kind=~"data|repeat|repair|reordered"})
      - record: service:tcpbits_unsettled:increase5m
        expr: >
          service:tcpbits_attempts:increase5m - sum without (event)
          (service:tcpbits_events:increase5m{event=~"established|refused|unreachable|abandoned"})

      # A flood is counted over the report's window, in which increase() may find only one sample.
      - record: service:tcpbits_events:window
        expr: >
          sum without (domain)
          (clamp_min(tcpbits_service_events_total - tcpbits_service_events_total offset 60s, 0))
      - record: service:tcpbits_attempts:window
        expr: sum without (event) (service:tcpbits_events:window{event="attempt"})
      # This does not wait for the timeouts, which come 40 s later. A health check abandons its
      # handshake with RST and ACK, which settles it. A host whose address was forged sends a bare RST.
      - record: service:tcpbits_incomplete:window
        expr: >
          service:tcpbits_attempts:window - sum without (event)
          (service:tcpbits_events:window{event=~"established|refused|unreachable|abandoned"})
          + (sum without (domain)
             (clamp_min(tcpbits_service_bare_resets_total - tcpbits_service_bare_resets_total offset 60s, 0))
             or 0 * service:tcpbits_attempts:window)
      # Scans end up in "other", so it takes far more there.
      - record: service:tcpbits_flood:window
        expr: >
          (service:tcpbits_incomplete:window{service!="other"} >= 100
           or service:tcpbits_incomplete:window >= 60 * 100)
          and service:tcpbits_incomplete:window >= 0.4 * service:tcpbits_attempts:window

      - record: service:tcpbits_problems:increase5m
        expr: sum without (domain) (increase(tcpbits_service_problems_total[5m]))
      # A share of the connections that began, or of those that ended if they are more. A long one
      # may have a problem and do neither.
      - record: service:tcpbits_connections:increase5m
        expr: >
          sum without (domain) (increase(tcpbits_service_ended_connections_total[5m]))
          > service:tcpbits_attempts:increase5m or service:tcpbits_attempts:increase5m
      - record: service:tcpbits_problems:ratio5m
        expr: >
          clamp_max((service:tcpbits_problems:increase5m > 0)
                    / ignoring (problem) group_left () service:tcpbits_connections:increase5m, 1)
      # The problems that the report would name. A healthy service never has some, so they take less.
      - record: service:tcpbits_common_problems:ratio5m
        expr: >
          (service:tcpbits_problems:ratio5m >= 0.05
           or service:tcpbits_problems:ratio5m{problem=~"accept-queue|mtu-black-hole"} >= 0.05 / 5)
          and service:tcpbits_problems:increase5m >= 3

      - record: service:tcpbits_resets:increase5m
        expr: >
          sum without (domain) (increase(tcpbits_service_reset_attempts_total[5m]))
          or sum without (event) (service:tcpbits_events:increase5m{event=~"client-reset|server-reset"})
      - record: service:tcpbits_unexplained_resets:increase5m
        expr: >
          sum without (domain) (increase(tcpbits_service_unexplained_resets_total[5m]))
          or service:tcpbits_resets:increase5m

      # The label "place" names the side of the tap, and "side" the segments' sender. For release
      # 0.2.0, a repeat counts as lost beyond the tap, and a repair before it.
      - record: service:tcpbits_lost:increase5m
        expr: >
          sum without (domain) (increase(tcpbits_service_lost_segments_total[5m]))
          or label_replace(sum without (kind) (service:tcpbits_segments:increase5m{kind="repeat",side="client"}
                                               or service:tcpbits_segments:increase5m{kind="repair",side="server"}),
                           "place", "server-side", "", "")
          or label_replace(sum without (kind) (service:tcpbits_segments:increase5m{kind="repeat",side="server"}
                                               or service:tcpbits_segments:increase5m{kind="repair",side="client"}),
                           "place", "client-side", "", "")
      - record: service:tcpbits_direction_loss:ratio5m
        expr: >
          clamp_max(service:tcpbits_lost:increase5m
                    / ignoring (place) group_left () (service:tcpbits_sent:increase5m > 0), 1)
      # The worse direction. One that lost too few segments to tell gives way to the other.
      - record: service:tcpbits_loss:ratio5m
        expr: >
          max without (side) (service:tcpbits_direction_loss:ratio5m and service:tcpbits_lost:increase5m >= 3)
          or max without (side) (service:tcpbits_direction_loss:ratio5m)
      # Loss that is no chance: without the first few segments, it is still half the threshold.
      - record: service:tcpbits_clear_loss:ratio5m
        expr: >
          service:tcpbits_direction_loss:ratio5m >= 0.01
          and service:tcpbits_lost:increase5m >= 3
          and (service:tcpbits_lost:increase5m - (3 - 1))
              / ignoring (place) group_left () service:tcpbits_sent:increase5m >= 0.01 / 2

      - record: service:tcpbits_unseen_bytes:increase5m
        expr: sum without (domain) (increase(tcpbits_service_unseen_bytes_total[5m]))
      - record: service:tcpbits_missed:ratio5m
        expr: >
          service:tcpbits_unseen_bytes:increase5m / (service:tcpbits_unseen_bytes:increase5m
          + sum without (domain) (increase(tcpbits_service_seen_bytes_total[5m])) > 0)

      # The second choice also serves connections that have had no record yet. It is too low if
      # the server delays its ACKs.
      - record: service:tcpbits_server_time_seconds:mean5m
        expr: >
          sum without (domain) (increase(tcpbits_service_server_time_seconds_total[5m]))
          / (sum without (domain) (increase(tcpbits_service_timed_responses_total[5m])) > 0)
          or clamp_min(sum without (domain) (increase(tcpbits_service_response_seconds_sum[5m]))
                       / (sum without (domain) (increase(tcpbits_service_response_seconds_count[5m])) > 0)
                       - sum without (domain) (increase(tcpbits_service_server_leg_seconds_sum[5m]))
                       / (sum without (domain) (increase(tcpbits_service_server_leg_seconds_count[5m])) > 0), 0)

      - alert: TcpbitsSynFlood
        expr: max_over_time(service:tcpbits_flood:window[5m])
        labels:
          severity: critical
        annotations:
          summary: '{{ $labels.service }}: {{ $value | printf "%.0f" }} handshakes in 60 s were never completed'
          description: It is under a SYN flood, or it is down and its clients keep trying. "tcpbits report" names the sources.

      # A connection that waits in a full listen queue can look dead for a while.
      # Where the answers that do come take as long as the clients waited, they have left long polls.
      - alert: TcpbitsProblem
        expr: >
          service:tcpbits_common_problems:ratio5m
          unless (service:tcpbits_common_problems:ratio5m{problem="dead-connection"}
                  and ignoring (problem) service:tcpbits_common_problems:ratio5m{problem="accept-queue"})
          unless (service:tcpbits_problems:increase5m{problem="no-answer"}
                  * ignoring (problem) group_left () service:tcpbits_server_time_seconds:mean5m
                  >= ignoring (problem) group_left ()
                  (sum without (domain) (increase(tcpbits_service_no_answer_seconds_total[5m])) > 0))
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.service }}: {{ $value | humanizePercentage }} of connections have the problem {{ $labels.problem }}'
          description: '"tcpbits report" gives the evidence and where to look, and "tcpbits explain problem" what the word means.'

      - alert: TcpbitsRefusals
        expr: >
          max without (event) (service:tcpbits_events:increase5m{event=~"refused|unreachable",service!="other"} >= 5)
          / (service:tcpbits_attempts:increase5m > 0) >= 0.2
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.service }}: {{ $value | humanizePercentage }} of attempts are refused or unreachable'
          description: Nothing listens on the port, or a firewall rejects the connections.

      # Not every RST of a middlebox gives itself away, so it explains as many again.
      - alert: TcpbitsResets
        expr: >
          clamp_max((service:tcpbits_unexplained_resets:increase5m >= 5)
                    / (service:tcpbits_attempts:increase5m > 0), 1) >= 0.2
          unless service:tcpbits_unexplained_resets:increase5m <= ignoring (problem)
                 (service:tcpbits_problems:increase5m{problem="middlebox-reset"} and service:tcpbits_common_problems:ratio5m)
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.service }}: {{ $value | humanizePercentage }} of attempts end in a reset'
          description: The events client-reset and server-reset tell which end does it. A RST is not counted after a FIN, from a client that was owed nothing, or where a problem explains it.

      # A full listen queue drops requests, which looks like their loss, and delays their answers.
      - alert: TcpbitsServerSideLoss
        expr: >
          max without (place) (service:tcpbits_clear_loss:ratio5m{place="server-side"})
          unless (service:tcpbits_sent:increase5m{side="client"}
                  and ignoring (side, problem) service:tcpbits_common_problems:ratio5m{problem="accept-queue"})
          unless ignoring (side) service:tcpbits_missed:ratio5m >= 0.001
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.service }}: {{ $value | humanizePercentage }} of the {{ $labels.side }}''s segments are lost between the tap and the server'

      - alert: TcpbitsClientSideLoss
        expr: >
          max without (place) (service:tcpbits_clear_loss:ratio5m{place="client-side"})
          unless ignoring (side) service:tcpbits_missed:ratio5m >= 0.001
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.service }}: {{ $value | humanizePercentage }} of the {{ $labels.side }}''s segments are lost between the tap and the clients'

      - alert: TcpbitsSlowAnswers
        expr: >
          service:tcpbits_server_time_seconds:mean5m >= 0.05
          unless sum without (domain) (increase(tcpbits_service_response_seconds_count[5m])) < 3
          unless ignoring (problem) service:tcpbits_common_problems:ratio5m{problem=~"accept-queue|mtu-black-hole"}
          unless service:tcpbits_missed:ratio5m >= 0.01
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.service }}: the server itself takes {{ $value | humanizeDuration }} on average to answer'
          description: The network's part is already taken off. Leave out services that hold requests open on purpose.

      # This stands in for the alerts on loss, which such a tap would lay to the wrong side.
      - alert: TcpbitsTapMissesData
        expr: service:tcpbits_missed:ratio5m >= 0.001
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.service }}: the tap misses {{ $value | humanizePercentage }} of the data'
          description: The data did arrive. Check the capture, not the network.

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

      - alert: TcpbitsDiskNearlyFull
        expr: tcpbits_disk_free_bytes < tcpbits_disk_size_bytes / 10 and tcpbits_disk_free_bytes < 10 * 2^30
        labels:
          severity: warning
        annotations:
          summary: '{{ $value | humanize1024 }}B are left on the disk of {{ $labels.target }}'
          description: Records are dropped once it is full. Make room, or set max-size for tcpbits expire.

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
