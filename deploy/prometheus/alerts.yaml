# Example alert rules. docs/monitoring.md says what to do about each. Every
# archive reports the same queues, hence the max by grant.
groups:
  - name: venn
    rules:
      - alert: VennServiceDown
        expr: up{job="venn"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      # An archive leaves this metric out while it cannot reach JetStream.
      - alert: VennNoArchive
        expr: absent(venn_archive_lag_messages)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No archive is running and connected to JetStream.

      - alert: VennDiskFull
        expr: venn_archive_full == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has no room for new sets."

      - alert: VennArchiveStuck
        expr: venn_archive_lag_messages > 0 and rate(venn_archive_batches_total[5m]) == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is {{ $value }} messages behind and stores none."

      - alert: VennArchiveBehind
        expr: venn_archive_lag_messages > 500
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is {{ $value }} messages behind the stream."

      - alert: VennArchiveDamaged
        expr: increase(venn_archive_corrupt_reads_total[1h]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} holds a damaged batch."

      - alert: VennMessagesSetAside
        expr: increase(venn_archive_rejects_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} set bad or forged messages aside."

      # A busy worker asks for no task, so there must also be no sign of work.
      - alert: VennNoWorker
        expr: |
          max by (grant) (venn_queue_depth_tasks) > 0
          and max by (grant) (venn_queue_workers) == 0
          and max by (grant) (delta(venn_queue_depth_tasks[5m])) >= 0
          unless sum by (grant) (rate(venn_worker_tasks_total[5m])) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "Grant {{ $labels.grant }} has {{ $value }} tasks and no worker."

      - alert: VennQueueLong
        expr: max by (grant) (venn_queue_depth_tasks) > 1000
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "Grant {{ $labels.grant }} has {{ $value }} tasks queued or running."

      - alert: VennRoundFailed
        expr: sum by (grant) (increase(venn_worker_rounds_total{outcome="failed"}[1h])) > 0
        labels: {severity: critical}
        annotations:
          summary: "A round of grant {{ $labels.grant }} failed."

      - alert: VennTasksRepeat
        expr: |
          sum by (grant) (rate(venn_worker_redeliveries_total[15m]))
          > 0.1 * sum by (grant) (rate(venn_worker_tasks_total[15m]))
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Over a tenth of the tasks of grant {{ $labels.grant }} run again."
