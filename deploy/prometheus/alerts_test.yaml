# promtool test rules alerts_test.yaml
rule_files: [alerts.yaml]
tests:
  - name: a busy deployment raises nothing
    interval: 1m
    input_series:
      - {series: 'up{job="venn"}', values: 1x90}
      - {series: venn_archive_lag_messages, values: 20x90}
      - {series: venn_archive_full, values: 0x90}
      - {series: venn_archive_batches_total, values: 0+60x90}
      - {series: venn_archive_rejects_total, values: 3x90}
      - {series: 'venn_queue_depth_tasks{grant="scraped"}', values: 100+5x90}
      - {series: 'venn_queue_workers{grant="scraped"}', values: 0x90}
      - {series: 'venn_worker_tasks_total{grant="scraped"}', values: 0+60x90}
      - {series: 'venn_worker_redeliveries_total{grant="scraped"}', values: 0+1x90}
      - {series: 'venn_worker_rounds_total{grant="scraped",outcome="denied"}', values: 0+1x90}
      - {series: 'venn_queue_depth_tasks{grant="elsewhere"}', values: 900-5x90}
      - {series: 'venn_queue_workers{grant="elsewhere"}', values: 0x90}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 80m, exp_samples: []}

  - name: no archive
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="VennNoArchive"}', value: 1}

  - name: every other fault, with two archives reporting one queue
    interval: 1m
    input_series:
      - {series: 'up{job="venn"}', values: 0x90}
      - {series: venn_archive_lag_messages, values: 600x90}
      - {series: venn_archive_full, values: 1x90}
      - {series: venn_archive_batches_total, values: 50x90}
      - {series: venn_archive_rejects_total, values: 0x60 1x30}
      - {series: venn_archive_corrupt_reads_total, values: 0x60 1x30}
      - {series: 'venn_queue_depth_tasks{grant="idle",instance="archive-0"}', values: 2000x90}
      - {series: 'venn_queue_depth_tasks{grant="idle",instance="archive-1"}', values: 2000x90}
      - {series: 'venn_queue_workers{grant="idle",instance="archive-0"}', values: 0x90}
      - {series: 'venn_worker_tasks_total{grant="shaky"}', values: 0+60x90}
      - {series: 'venn_worker_redeliveries_total{grant="shaky"}', values: 0+20x90}
      - {series: 'venn_worker_rounds_total{grant="shaky",outcome="failed"}', values: 0x60 1x30}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 80m
        exp_samples:
          - {labels: '{alertname="VennServiceDown"}', value: 1}
          - {labels: '{alertname="VennDiskFull"}', value: 1}
          - {labels: '{alertname="VennArchiveStuck"}', value: 1}
          - {labels: '{alertname="VennArchiveBehind"}', value: 1}
          - {labels: '{alertname="VennArchiveDamaged"}', value: 1}
          - {labels: '{alertname="VennMessagesSetAside"}', value: 1}
          - {labels: '{alertname="VennNoWorker"}', value: 1}
          - {labels: '{alertname="VennQueueLong"}', value: 1}
          - {labels: '{alertname="VennRoundFailed"}', value: 1}
          - {labels: '{alertname="VennTasksRepeat"}', value: 1}
