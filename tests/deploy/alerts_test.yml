rule_files: [../../deploy/prometheus/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'birefringe_slots{service="forward"}', values: 2x40}
      - {series: 'birefringe_slots{service="inversion"}', values: 2x40}
      - {series: 'birefringe_queue_depth{service="splitting"}', values: 4x40}
      - {series: 'birefringe_queue_depth{service="forward"}', values: 0x40}
      - {series: 'birefringe_rpcs_total{service="storage", code="OK"}', values: 0+90x40}
      - {series: 'birefringe_rpcs_total{service="storage", code="INTERNAL"}', values: 0+10x40}
      - {series: 'birefringe_rpcs_total{service="forward", code="INVALID_ARGUMENT"}', values: 0+10x40}
      - {series: 'birefringe_rpcs_total{service="storage", code="DATA_LOSS"}', values: _x34 1x5}
    alert_rule_test:
      - eval_time: 35m
        alertname: BirefringeServiceDown
        exp_alerts:
          - exp_labels: {severity: critical, service: splitting}
            exp_annotations: {summary: No replica of splitting is reporting.}
      - eval_time: 35m
        alertname: BirefringeQueueBacklog
        exp_alerts:
          - exp_labels: {severity: warning, service: splitting}
            exp_annotations: {summary: Operations have been waiting for splitting for half an hour. Add replicas.}
      - eval_time: 35m
        alertname: BirefringeServerErrors
        exp_alerts:
          - exp_labels: {severity: warning, service: storage}
            exp_annotations: {summary: Over 5% of calls to storage fail on our side.}
      - {eval_time: 30m, alertname: BirefringeDataLoss, exp_alerts: []}
      - eval_time: 37m
        alertname: BirefringeDataLoss
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "A stored file failed its checksum. Upload it again, or restore it."}
