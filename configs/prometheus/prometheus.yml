global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rules.yml

scrape_configs:
  - job_name: vlfe-monitor
    static_configs:
      # One target for each region: its `http.listen`.
      - targets: ["127.0.0.1:9464"]
