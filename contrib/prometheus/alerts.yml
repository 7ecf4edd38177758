# Alert rules for Prometheus. They expect every fog to be scraped, in a job named edgefs: see docs/monitoring.md.
groups:
  - name: edgefs
    rules:
      - alert: EdgefsFilesUnreadable
        expr: edgefs_blocks_unavailable > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} files owned by {{ $labels.instance }} cannot be read"
          action: Bring back the edges that are down, and wipe none. edgefs fsck lists the files.

      # However many files wait, a repair that makes headway is no cause to wake anybody.
      - alert: EdgefsFilesAtRisk
        expr: edgefs_blocks_below_target > 0 unless delta(edgefs_blocks_below_target[10m]) < 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} files owned by {{ $labels.instance }} stay below their target"
          action: Repair cannot mend this alone. edgefs status says what to do.

      - alert: EdgefsFogUnscraped
        expr: up{job="edgefs"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The fog at {{ $labels.instance }} gives no metrics"
          action: Check its power and network, and that the scraper's token is still good.

      - alert: EdgefsFogCutOff
        expr: min by (job, fog) (max by (job, instance, fog) (edgefs_fog_up)) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Other fogs cannot reach {{ $labels.fog }}"
          action: edgefs status says what to do.

      - alert: EdgefsEdgeDown
        expr: edgefs_edge_up == 0 unless edgefs_edge_draining == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The edge {{ $labels.fog }}/{{ $labels.edge }} is down"
          action: Start it, or retire it with edgefs drain.

      - alert: EdgefsSpaceLow
        expr: edgefs_cluster_free_bytes <= 0.1 * edgefs_cluster_size_bytes
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} finds room for only {{ $value | humanize1024 }}B more"
          action: Add edges, delete files, or give streams a quota or a retention.

      - alert: EdgefsCopiesRotting
        expr: increase(edgefs_repair_replaced_copies_total[1h]) > 10
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps replacing bad copies"
          action: A disk is probably failing. Find it in the logs, and empty it with edgefs drain.

      - alert: EdgefsRequestsFailing
        expr: >
          sum by (job, instance) (rate(edgefs_http_requests_total{code=~"5.."}[5m]))
          / sum by (job, instance) (rate(edgefs_http_requests_total[5m])) > 0.05
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} fails {{ $value | humanizePercentage }} of its requests"
          action: See edgefs status, and the fog's log.

      - alert: EdgefsConflicts
        expr: increase(edgefs_conflicts_total[1h]) > 0
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.instance }} has resolved a conflict between writers"
          action: The fog's log names the file. Look for *.conflict-* beside it.
