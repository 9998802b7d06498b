groups:
  - name: birefringe
    rules:
      - record: birefringe:operations_pending
        expr: max by (service) (birefringe_queue_depth) + max by (service) (birefringe_operations_running)

      - alert: BirefringeServiceDown
        expr: >-
          absent(birefringe_slots{service="forward"})
          or absent(birefringe_slots{service="splitting"})
          or absent(birefringe_slots{service="inversion"})
          or label_replace(absent(birefringe_queue_depth), "service", "storage", "", "")
        for: 3m
        labels: {severity: critical}
        annotations: {summary: "No replica of {{ $labels.service }} is reporting."}

      - alert: BirefringeDataLoss
        # A counter does not exist before its first event, which increase() alone would miss.
        expr: >-
          sum(increase(birefringe_rpcs_total{code="DATA_LOSS"}[30m])) > 0
          or sum(birefringe_rpcs_total{code="DATA_LOSS"} unless birefringe_rpcs_total{code="DATA_LOSS"} offset 30m)
        labels: {severity: critical}
        annotations: {summary: "A stored file failed its checksum. Upload it again, or restore it."}

      - alert: BirefringeServerErrors
        expr: >-
          sum by (service) (rate(birefringe_rpcs_total{code=~"INTERNAL|UNKNOWN|UNAVAILABLE"}[5m]))
          / sum by (service) (rate(birefringe_rpcs_total[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Over 5% of calls to {{ $labels.service }} fail on our side."}

      - alert: BirefringeQueueBacklog
        expr: max by (service) (birefringe_queue_depth) > 0
        for: 30m
        labels: {severity: warning}
        annotations: {summary: "Operations have been waiting for {{ $labels.service }} for half an hour. Add replicas."}

      - alert: BirefringeOverloaded
        expr: sum by (service) (rate(birefringe_rpcs_total{code="RESOURCE_EXHAUSTED"}[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.service }} is refusing work. Check its queue, and storage's free space."}

      - alert: BirefringeSlowStorage
        expr: >-
          histogram_quantile(0.95, sum by (le) (rate(birefringe_rpc_seconds_bucket{service="storage",
          method!~"Claim|WaitOperation|WatchOperation|UploadDataset|ReadDataset"}[5m]))) > 1
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Storage takes over a second to answer. Check the database."}
