# Each test has a series that must raise its alert, and others that must not.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="nebula-helper"}', values: '1 0x60'}
      - {series: 'up{job="nebula-relay"}', values: '1x60'}
      - {series: 'up{job="other"}', values: '0x60'}
    alert_rule_test:
      - {alertname: NebulaDown, eval_time: 2m, exp_alerts: []}
      - alertname: NebulaDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: nebula-helper, severity: critical}
            exp_annotations:
              summary: The daemon does not answer. See its log.

  - interval: 1m
    input_series:
      - {series: 'nebula_refusing{cause="storage"}', values: '0 1x60'}
      - {series: 'nebula_refusing{cause="memory"}', values: '0x60'}
      - {series: 'nebula_refusing{cause="busy"}', values: '1x60'}
    alert_rule_test:
      - {alertname: NebulaRefusingReports, eval_time: 1m, exp_alerts: []}
      - alertname: NebulaRefusingReports
        eval_time: 3m
        exp_alerts:
          - exp_labels: {cause: storage, severity: critical}
            exp_annotations:
              summary: Honest reports are refused, for the cause storage. The log says more.

  - interval: 1m
    input_series:
      - {series: 'nebula_refusing{cause="busy"}', values: '0 0 1 0x60'}
      - {series: 'nebula_refusing{cause="storage"}', values: '1x60'}
    alert_rule_test:
      - {alertname: NebulaBusy, eval_time: 10m, exp_alerts: []}
      - alertname: NebulaBusy
        eval_time: 5m
        exp_alerts:
          - exp_labels: {cause: busy, severity: warning}
            exp_annotations:
              summary: A limit on connections, calls or callers is reached. The log says which.

  - interval: 1m
    input_series:
      - {series: 'nebula_grpc_calls_total{method="good", code="OK"}', values: '0+100x60'}
      - {series: 'nebula_grpc_calls_total{method="good", code="UNAUTHENTICATED"}', values: '0+5x60'}
      - {series: 'nebula_grpc_calls_total{method="bad", code="OK"}', values: '0+100x60'}
      - {series: 'nebula_grpc_calls_total{method="bad", code="UNAUTHENTICATED"}', values: '0+20x60'}
      - {series: 'nebula_grpc_calls_total{method="good", code="CANCELLED"}', values: '0+100x60'}
    alert_rule_test:
      - {alertname: NebulaCallsRefused, eval_time: 5m, exp_alerts: []}
      - alertname: NebulaCallsRefused
        eval_time: 30m
        exp_alerts:
          - exp_labels: {method: bad, severity: warning}
            exp_annotations:
              summary: Over a tenth of bad calls fail. Check credentials, quotas, pins and collection files.

  - interval: 1m
    input_series:
      - {series: 'nebula_http_requests_total{listener="good", status="200"}', values: '0+100x60'}
      - {series: 'nebula_http_requests_total{listener="good", status="429"}', values: '0+5x60'}
      - {series: 'nebula_http_requests_total{listener="bad", status="200"}', values: '0+100x60'}
      - {series: 'nebula_http_requests_total{listener="bad", status="429"}', values: '0+20x60'}
      - {series: 'nebula_http_requests_total{listener="http", status="503"}', values: '0+100x60'}
    alert_rule_test:
      - {alertname: NebulaRequestsRefused, eval_time: 5m, exp_alerts: []}
      - alertname: NebulaRequestsRefused
        eval_time: 30m
        exp_alerts:
          - exp_labels: {listener: bad, severity: warning}
            exp_annotations:
              summary: Over a tenth of requests at bad fail. Check credentials, quotas and pins.

  - interval: 1m
    input_series:
      - {series: 'nebula_failed_handshakes_total{listener="good", cause="own_certificate"}', values: '0 1x60'}
      - {series: 'nebula_failed_handshakes_total{listener="bad", cause="own_certificate"}', values: '0+1x60'}
      - {series: 'nebula_failed_handshakes_total{listener="good", cause="no_tls"}', values: '0+1x60'}
    alert_rule_test:
      - {alertname: NebulaHandshakesFailing, eval_time: 10m, exp_alerts: []}
      - alertname: NebulaHandshakesFailing
        eval_time: 30m
        exp_alerts:
          - exp_labels: {listener: bad, cause: own_certificate, severity: warning}
            exp_annotations:
              summary: TLS handshakes at bad keep failing on a certificate. Run nebula check.

  - interval: 1m
    input_series:
      - {series: 'nebula_clock_offset_seconds{instance="good"}', values: '0x60'}
      - {series: 'nebula_clock_offset_seconds{instance="bad"}', values: '0 -600x60'}
    alert_rule_test:
      - {alertname: NebulaClockJumped, eval_time: 1m, exp_alerts: []}
      - alertname: NebulaClockJumped
        eval_time: 3m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: The system's clock has jumped, and the daemon keeps its own time. See nebula clock.

  - interval: 1m
    input_series:
      - {series: 'nebula_current_epoch_closed{collection="good"}', values: '0x60'}
      - {series: 'nebula_current_epoch_closed{collection="bad"}', values: '0 1x60'}
    alert_rule_test:
      - {alertname: NebulaCurrentEpochClosed, eval_time: 1m, exp_alerts: []}
      - alertname: NebulaCurrentEpochClosed
        eval_time: 3m
        exp_alerts:
          - exp_labels: {collection: bad, severity: critical}
            exp_annotations:
              summary: bad refuses this epoch's reports, since an operator or a wrong clock closed it.

  - interval: 1m
    input_series:
      - {series: 'nebula_disk_free_ratio{instance="good"}', values: '0.15x60'}
      - {series: 'nebula_disk_free_ratio{instance="bad"}', values: '0.1x60'}
    alert_rule_test:
      - {alertname: NebulaDiskNearlyFull, eval_time: 4m, exp_alerts: []}
      - alertname: NebulaDiskNearlyFull
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: The disk of the data directory is nearly full. Make room before reports are refused.

  - interval: 1m
    input_series:
      - {series: 'nebula_overdue_epochs{collection="good"}', values: '1x5 0x60'}
      - {series: 'nebula_overdue_epochs{collection="bad"}', values: '1x60'}
    alert_rule_test:
      - {alertname: NebulaEpochOverdue, eval_time: 10m, exp_alerts: []}
      - alertname: NebulaEpochOverdue
        eval_time: 20m
        exp_alerts:
          - exp_labels: {collection: bad, severity: critical}
            exp_annotations:
              summary: An epoch of bad cannot close, so its hidden reports stay. See the log.

  - interval: 1m
    input_series:
      - {series: 'nebula_index_bytes{collection="good"}', values: '70x60'}
      - {series: 'nebula_index_bytes{collection="bad"}', values: '90x60'}
      - {series: 'nebula_index_limit_bytes{collection="good"}', values: '100x60'}
      - {series: 'nebula_index_limit_bytes{collection="bad"}', values: '100x60'}
    alert_rule_test:
      - {alertname: NebulaIndexNearlyFull, eval_time: 4m, exp_alerts: []}
      - alertname: NebulaIndexNearlyFull
        eval_time: 6m
        exp_alerts:
          - exp_labels: {collection: bad, severity: warning}
            exp_annotations:
              summary: The index of bad is nearly full. Add heap, or look for a flood of rare values.

  - interval: 1m
    input_series:
      - {series: 'nebula_gateway_reports_total{instance="good", code="OK"}', values: '0+100x60'}
      - {series: 'nebula_gateway_reports_total{instance="good", code="FAILED_PRECONDITION"}', values: '0+5x60'}
      - {series: 'nebula_gateway_reports_total{instance="bad", code="OK"}', values: '0+100x60'}
      - {series: 'nebula_gateway_reports_total{instance="bad", code="FAILED_PRECONDITION"}', values: '0+20x60'}
    alert_rule_test:
      - {alertname: NebulaRelayedReportsRefused, eval_time: 5m, exp_alerts: []}
      - alertname: NebulaRelayedReportsRefused
        eval_time: 30m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: Over a tenth of the reports that the gateway opens are refused. The log says why.

  - interval: 1m
    input_series:
      - {series: 'nebula_reports_total{collection="good", outcome="rejected"}', values: '3x90'}
      - {series: 'nebula_reports_total{collection="bad", outcome="rejected"}', values: '0x5 1x90'}
      - {series: 'nebula_reports_total{collection="good", outcome="accepted"}', values: '0+9x90'}
    alert_rule_test:
      - {alertname: NebulaMalformedReports, eval_time: 80m, exp_alerts: []}
      - alertname: NebulaMalformedReports
        eval_time: 10m
        exp_alerts:
          - exp_labels: {collection: bad, outcome: rejected, severity: warning}
            exp_annotations:
              summary: A client of bad makes malformed reports.

  - interval: 1m
    input_series:
      - {series: 'nebula_unopened_reports{collection="good"}', values: '900-10x60'}
      - {series: 'nebula_unopened_reports{collection="bad"}', values: '900x60'}
    alert_rule_test:
      - {alertname: NebulaOpeningStuck, eval_time: 20m, exp_alerts: []}
      - alertname: NebulaOpeningStuck
        eval_time: 40m
        exp_alerts:
          - exp_labels: {collection: bad, severity: warning}
            exp_annotations:
              summary: The unopened reports of bad do not fall. See the log, or add cores.

  - interval: 1m
    input_series:
      - {series: 'nebula_kafka_lag_records{collection="good"}', values: '0+100x10 0x60'}
      - {series: 'nebula_kafka_lag_records{collection="bad"}', values: '0+100x60'}
    alert_rule_test:
      - {alertname: NebulaKafkaBehind, eval_time: 20m, exp_alerts: []}
      - alertname: NebulaKafkaBehind
        eval_time: 40m
        exp_alerts:
          - exp_labels: {collection: bad, severity: warning}
            exp_annotations:
              summary: The backlog of bad keeps growing. Add nodes.

  - interval: 1m
    input_series:
      - {series: 'nebula_waiting_deliveries{collection="good"}', values: '1x20 0x70'}
      - {series: 'nebula_waiting_deliveries{collection="bad"}', values: '1x90'}
    alert_rule_test:
      - {alertname: NebulaDeliveryWaiting, eval_time: 50m, exp_alerts: []}
      - alertname: NebulaDeliveryWaiting
        eval_time: 70m
        exp_alerts:
          - exp_labels: {collection: bad, severity: warning}
            exp_annotations:
              summary: An epoch of bad is frozen and not delivered. Check the aggregator.

  - interval: 1m
    input_series:
      - {series: 'nebula_late_deliveries{collection="good"}', values: '0x60'}
      - {series: 'nebula_late_deliveries{collection="bad"}', values: '0 0 1x60'}
    alert_rule_test:
      - {alertname: NebulaDeliveryLate, eval_time: 1m, exp_alerts: []}
      - alertname: NebulaDeliveryLate
        eval_time: 3m
        exp_alerts:
          - exp_labels: {collection: bad, severity: critical}
            exp_annotations:
              summary: An epoch of bad is lost unless it is delivered soon. Check the aggregator and the helper's credential.

  - interval: 1m
    input_series:
      - {series: 'nebula_last_delivery_complete{collection="good"}', values: '1x60'}
      - {series: 'nebula_last_delivery_complete{collection="bad"}', values: '1 1 0 1x60'}
      - {series: 'nebula_deliveries_total{collection="good", outcome="lost"}', values: '0x60'}
      - {series: 'nebula_deliveries_total{collection="bad", outcome="lost"}', values: '0 0 1x60'}
    alert_rule_test:
      - {alertname: NebulaDeliveryLost, eval_time: 1m, exp_alerts: []}
      - alertname: NebulaDeliveryLost
        eval_time: 30m
        exp_alerts:
          - exp_labels: {collection: bad, severity: critical}
            exp_annotations:
              summary: An epoch of bad was not delivered in full, and must not be published.

  - interval: 1m
    input_series:
      - {series: 'nebula_last_delivery_complete{collection="good"}', values: '1x60'}
      - {series: 'nebula_last_delivery_complete{collection="bad"}', values: '1 1 0x60'}
    alert_rule_test:
      - {alertname: NebulaDeliveryLost, eval_time: 1m, exp_alerts: []}
      - alertname: NebulaDeliveryLost
        eval_time: 30m
        exp_alerts:
          - exp_labels: {collection: bad, severity: critical}
            exp_annotations:
              summary: An epoch of bad was not delivered in full, and must not be published.

  - interval: 1m
    input_series:
      - {series: 'nebula_uploads_total{collection="good", outcome="stored"}', values: '0+100x60'}
      - {series: 'nebula_uploads_total{collection="good", outcome="refused"}', values: '0+5x60'}
      - {series: 'nebula_uploads_total{collection="bad", outcome="stored"}', values: '0+100x60'}
      - {series: 'nebula_uploads_total{collection="bad", outcome="refused"}', values: '0+20x60'}
    alert_rule_test:
      - {alertname: NebulaUploadsRefused, eval_time: 5m, exp_alerts: []}
      - alertname: NebulaUploadsRefused
        eval_time: 30m
        exp_alerts:
          - exp_labels: {collection: bad, severity: warning}
            exp_annotations:
              summary: Over a tenth of the uploads of bad fail. Check --trusted-proxy and the pins.

  - interval: 1m
    input_series:
      - {series: 'nebula_dummy_losses_total{instance="good"}', values: '2x60'}
      - {series: 'nebula_dummy_losses_total{instance="bad"}', values: '0 0 1x60'}
    alert_rule_test:
      - {alertname: NebulaDummiesLost, eval_time: 1m, exp_alerts: []}
      - alertname: NebulaDummiesLost
        eval_time: 30m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical}
            exp_annotations:
              summary: An epoch lacks dummies, and has no guarantee against the aggregator. Check the relay.
