# These tests run for days, so they take longer steps than those in alerts.test.yml.
rule_files: [alerts.yml]
evaluation_interval: 1h

tests:
  - interval: 1h
    input_series:
      - {series: 'nebula_open_epochs{collection="good"}', values: '0x100 1x10 0x100'}
      - {series: 'nebula_open_epochs{collection="bad"}', values: '0x200'}
      - {series: 'nebula_open_epochs{collection="helped"}', values: '0x200'}
      - {series: 'nebula_sealed_reports{collection="helped"}', values: '0x200'}
    alert_rule_test:
      - {alertname: NebulaNoReports, eval_time: 7d, exp_alerts: []}
      - alertname: NebulaNoReports
        eval_time: 193h
        exp_alerts:
          - exp_labels: {collection: bad, severity: warning}
            exp_annotations:
              summary: No report of bad arrives. Check the relay and the pins.

  - interval: 1h
    input_series:
      - {series: 'nebula_waiting_uploads{collection="good"}', values: '0x3 5x30'}
      - {series: 'nebula_waiting_uploads{collection="bad"}', values: '0x30'}
    alert_rule_test:
      - {alertname: NebulaNoUploads, eval_time: 23h, exp_alerts: []}
      - alertname: NebulaNoUploads
        eval_time: 25h
        exp_alerts:
          - exp_labels: {collection: bad, severity: warning}
            exp_annotations:
              summary: No upload of bad arrives. Check the helper's ports and the apps' pins.
