# Prometheus alerting rules for every Nebula daemon. Scrape each daemon's --http-listen at least
# once a minute, under a job whose name starts with "nebula".
# Test with: promtool test rules deploy/*.test.yml
groups:
  - name: nebula-daemons
    rules:
      - alert: NebulaDown
        expr: up{job=~"nebula.*"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The daemon does not answer. See its log.

      - alert: NebulaRefusingReports
        expr: nebula_refusing{cause!="busy"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Honest reports are refused, for the cause {{ $labels.cause }}. The log says more."

      - alert: NebulaBusy
        expr: max_over_time(nebula_refusing{cause="busy"}[5m]) == 1
        labels: {severity: warning}
        annotations:
          summary: A limit on connections, calls or callers is reached. The log says which.

      - alert: NebulaCallsRefused
        expr: >-
          sum without (code) (increase(nebula_grpc_calls_total{code!~"OK|CANCELLED"}[15m]))
          / sum without (code) (increase(nebula_grpc_calls_total[15m])) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over a tenth of {{ $labels.method }} calls fail. Check credentials, quotas, pins and collection files."

      - alert: NebulaRequestsRefused
        expr: >-
          sum without (status) (increase(nebula_http_requests_total{listener!="http", status=~"[45].."}[15m]))
          / sum without (status) (increase(nebula_http_requests_total[15m])) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over a tenth of requests at {{ $labels.listener }} fail. Check credentials, quotas and pins."

      - alert: NebulaHandshakesFailing
        expr: increase(nebula_failed_handshakes_total{cause=~"own_certificate|caller_out_of_date|caller_untrusted"}[15m]) > 0
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: "TLS handshakes at {{ $labels.listener }} keep failing on a certificate. Run nebula check."

      - alert: NebulaClockJumped
        expr: nebula_clock_offset_seconds != 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The system's clock has jumped, and the daemon keeps its own time. See nebula clock.

      - alert: NebulaCurrentEpochClosed
        expr: nebula_current_epoch_closed == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.collection }} refuses this epoch's reports, since an operator or a wrong clock closed it."

      - alert: NebulaDiskNearlyFull
        expr: nebula_disk_free_ratio <= 0.1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The disk of the data directory is nearly full. Make room before reports are refused.

  - name: nebula-aggregator
    rules:
      - alert: NebulaEpochOverdue
        expr: nebula_overdue_epochs > 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "An epoch of {{ $labels.collection }} cannot close, so its hidden reports stay. See the log."

      - alert: NebulaIndexNearlyFull
        expr: nebula_index_bytes / nebula_index_limit_bytes > 0.8
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The index of {{ $labels.collection }} is nearly full. Add heap, or look for a flood of rare values."

      - alert: NebulaRelayedReportsRefused
        expr: >-
          sum without (code) (increase(nebula_gateway_reports_total{code!="OK"}[15m]))
          / sum without (code) (increase(nebula_gateway_reports_total[15m])) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Over a tenth of the reports that the gateway opens are refused. The log says why.

      - alert: NebulaMalformedReports
        expr: increase(nebula_reports_total{outcome="rejected"}[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A client of {{ $labels.collection }} makes malformed reports."

      # Eight days suit epochs of up to a week. Shorten the time for shorter ones.
      - alert: NebulaNoReports
        expr: nebula_open_epochs == 0 unless nebula_sealed_reports
        for: 8d
        labels: {severity: warning}
        annotations:
          summary: "No report of {{ $labels.collection }} arrives. Check the relay and the pins."

      - alert: NebulaOpeningStuck
        expr: nebula_unopened_reports > 0 and delta(nebula_unopened_reports[10m]) >= 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The unopened reports of {{ $labels.collection }} do not fall. See the log, or add cores."

      - alert: NebulaKafkaBehind
        expr: delta(nebula_kafka_lag_records[10m]) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The backlog of {{ $labels.collection }} keeps growing. Add nodes."

  - name: nebula-helper-and-dummies
    rules:
      - alert: NebulaDeliveryWaiting
        expr: nebula_waiting_deliveries > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "An epoch of {{ $labels.collection }} is frozen and not delivered. Check the aggregator."

      - alert: NebulaDeliveryLate
        expr: nebula_late_deliveries > 0
        labels: {severity: critical}
        annotations:
          summary: "An epoch of {{ $labels.collection }} is lost unless it is delivered soon. Check the aggregator and the helper's credential."

      - alert: NebulaDeliveryLost
        expr: >-
          nebula_last_delivery_complete == 0
          or sum without (outcome) (increase(nebula_deliveries_total{outcome="lost"}[1d])) > 0
        labels: {severity: critical}
        annotations:
          summary: "An epoch of {{ $labels.collection }} was not delivered in full, and must not be published."

      - alert: NebulaNoUploads
        expr: nebula_waiting_uploads == 0
        for: 1d
        labels: {severity: warning}
        annotations:
          summary: "No upload of {{ $labels.collection }} arrives. Check the helper's ports and the apps' pins."

      - alert: NebulaUploadsRefused
        expr: >-
          sum without (outcome) (increase(nebula_uploads_total{outcome!="stored"}[15m]))
          / sum without (outcome) (increase(nebula_uploads_total[15m])) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over a tenth of the uploads of {{ $labels.collection }} fail. Check --trusted-proxy and the pins."

      - alert: NebulaDummiesLost
        expr: increase(nebula_dummy_losses_total[1d]) > 0
        labels: {severity: critical}
        annotations:
          summary: An epoch lacks dummies, and has no guarantee against the aggregator. Check the relay.
