apiVersion: 1
providers:
  - name: vlfe-monitor
    type: file
    options:
      path: /var/lib/grafana/dashboards/vlfe-monitor
