# promtool test rules contrib/prometheus/alerts_test.yml
# In each test the fog a is in trouble, and b is in a state that must raise no alert.
rule_files: [alerts.yml]
evaluation_interval: 1m
tests:
  - name: files
    interval: 1m
    input_series:
      - {series: 'edgefs_blocks_unavailable{instance="a"}', values: 0x9 3x20}
      - {series: 'edgefs_blocks_unavailable{instance="b"}', values: 0x18 3 3 0x10}
      - {series: 'edgefs_blocks_below_target{instance="a"}', values: 7x30}
      - {series: 'edgefs_blocks_below_target{instance="b"}', values: 900-10x30}
    alert_rule_test:
      - {alertname: EdgefsFilesAtRisk, eval_time: 14m, exp_alerts: []}
      - alertname: EdgefsFilesAtRisk
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: 7 files owned by a stay below their target
              action: Repair cannot mend this alone. edgefs status says what to do.
      - alertname: EdgefsFilesUnreadable
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: 3 files owned by a cannot be read
              action: Bring back the edges that are down, and wipe none. edgefs fsck lists the files.

  - name: machines
    interval: 1m
    input_series:
      - {series: 'up{job="edgefs",instance="a"}', values: 0x30}
      - {series: 'up{job="edgefs",instance="b"}', values: 1x30}
      - {series: 'up{job="other",instance="b"}', values: 0x30}
      - {series: 'edgefs_fog_up{instance="b",fog="a",id="1"}', values: 0x30}
      - {series: 'edgefs_fog_up{instance="b",fog="b",id="2"}', values: 1x30}
      - {series: 'edgefs_fog_up{instance="b",fog="b",id="3"}', values: 0x30}
      - {series: 'edgefs_edge_up{fog="a",edge="lost"}', values: 0x30}
      - {series: 'edgefs_edge_draining{fog="a",edge="lost"}', values: 0x30}
      - {series: 'edgefs_edge_up{fog="b",edge="retired"}', values: 0x30}
      - {series: 'edgefs_edge_draining{fog="b",edge="retired"}', values: 1x30}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 20m
        exp_samples:
          - labels: ALERTS{alertstate="firing",alertname="EdgefsFogUnscraped",severity="critical",job="edgefs",instance="a"}
            value: 1
          - labels: ALERTS{alertstate="firing",alertname="EdgefsFogCutOff",severity="warning",fog="a"}
            value: 1
          - labels: ALERTS{alertstate="firing",alertname="EdgefsEdgeDown",severity="warning",fog="a",edge="lost"}
            value: 1

  - name: figures
    interval: 1m
    input_series:
      - {series: 'edgefs_cluster_size_bytes{instance="a"}', values: 1000x30}
      - {series: 'edgefs_cluster_free_bytes{instance="a"}', values: 90x30}
      - {series: 'edgefs_cluster_size_bytes{instance="b"}', values: 1000x30}
      - {series: 'edgefs_cluster_free_bytes{instance="b"}', values: 110x30}
      - {series: 'edgefs_repair_replaced_copies_total{instance="a"}', values: 0+1x30}
      - {series: 'edgefs_repair_replaced_copies_total{instance="b"}', values: 500x9 0x9 1x10}
      - {series: 'edgefs_http_requests_total{instance="a",code="200"}', values: 0+90x30}
      - {series: 'edgefs_http_requests_total{instance="a",code="503"}', values: 0+10x30}
      - {series: 'edgefs_http_requests_total{instance="b",code="404"}', values: 0+99x30}
      - {series: 'edgefs_http_requests_total{instance="b",code="503"}', values: 0+1x30}
      - {series: 'edgefs_conflicts_total{instance="a"}', values: 4x9 5x20}
      - {series: 'edgefs_conflicts_total{instance="b"}', values: 4x30}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 25m
        exp_samples:
          - labels: ALERTS{alertstate="firing",alertname="EdgefsSpaceLow",severity="warning",instance="a"}
            value: 1
          - labels: ALERTS{alertstate="firing",alertname="EdgefsCopiesRotting",severity="warning",instance="a"}
            value: 1
          - labels: ALERTS{alertstate="firing",alertname="EdgefsRequestsFailing",severity="warning",instance="a"}
            value: 1
          - labels: ALERTS{alertstate="firing",alertname="EdgefsConflicts",severity="info",instance="a"}
            value: 1
