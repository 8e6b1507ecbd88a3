# promtool test rules rules.test.yml
# Each rule is quiet in a healthy first hour, and fires once its fault has lasted.
rule_files:
- rules.yml
tests:
- name: VlfeMonitorDown
  interval: 1m
  input_series:
  - series: up{job="vlfe-monitor"}
    values: 1x59 0x120
  alert_rule_test:
  - eval_time: 61m
    alertname: VlfeMonitorDown
  - eval_time: 170m
    alertname: VlfeMonitorDown
    exp_alerts:
    - exp_labels:
        severity: critical
        job: vlfe-monitor
      exp_annotations:
        summary: The daemon does not answer.
- name: VlfeTooFewStations
  interval: 1m
  input_series:
  - series: vlfe_station_state{station="A",state="live"}
    values: 1x180
  - series: vlfe_station_state{station="B",state="live"}
    values: 1x59 0x120
  alert_rule_test:
  - eval_time: 61m
    alertname: VlfeTooFewStations
  - eval_time: 170m
    alertname: VlfeTooFewStations
    exp_alerts:
    - exp_labels:
        severity: critical
      exp_annotations:
        summary: Fewer than two stations are live, so nothing is detected in time.
- name: VlfeEngineBehind
  interval: 1m
  input_series:
  - series: vlfe_engine_lag_seconds
    values: 400x59 400+60x120
  alert_rule_test:
  - eval_time: 61m
    alertname: VlfeEngineBehind
  - eval_time: 170m
    alertname: VlfeEngineBehind
    exp_alerts:
    - exp_labels:
        severity: critical
      exp_annotations:
        summary: The search is more than half an hour behind the clock.
- name: VlfeAlertsUndelivered
  interval: 1m
  input_series:
  - series: vlfe_outbox_messages
    values: 0x55 3 3 0 0 2x120
  alert_rule_test:
  - eval_time: 61m
    alertname: VlfeAlertsUndelivered
  - eval_time: 170m
    alertname: VlfeAlertsUndelivered
    exp_alerts:
    - exp_labels:
        severity: critical
      exp_annotations:
        summary: Alerts are waiting for the broker.
- name: VlfeCatalogueUnwritable
  interval: 1m
  input_series:
  - series: vlfe_storage_ok
    values: 1x59 0x120
  alert_rule_test:
  - eval_time: 61m
    alertname: VlfeCatalogueUnwritable
  - eval_time: 170m
    alertname: VlfeCatalogueUnwritable
    exp_alerts:
    - exp_labels:
        severity: critical
      exp_annotations:
        summary: The catalogue cannot be written, and the search has paused.
- name: VlfeBrokerDisconnected
  interval: 1m
  input_series:
  - series: vlfe_mqtt_connected
    values: 1x59 0x120
  alert_rule_test:
  - eval_time: 61m
    alertname: VlfeBrokerDisconnected
  - eval_time: 170m
    alertname: VlfeBrokerDisconnected
    exp_alerts:
    - exp_labels:
        severity: warning
      exp_annotations:
        summary: The broker cannot be reached.
- name: VlfeSeedLinkDisconnected
  interval: 1m
  input_series:
  - series: vlfe_seedlink_connected{server="s:18000"}
    values: 1x59 0x120
  alert_rule_test:
  - eval_time: 61m
    alertname: VlfeSeedLinkDisconnected
  - eval_time: 170m
    alertname: VlfeSeedLinkDisconnected
    exp_alerts:
    - exp_labels:
        severity: warning
        server: s:18000
      exp_annotations:
        summary: A SeedLink server cannot be reached.
- name: VlfeStationNotLive
  interval: 1m
  input_series:
  - series: vlfe_station_state{station="A",state="live"}
    values: 1x59 0x120
  alert_rule_test:
  - eval_time: 61m
    alertname: VlfeStationNotLive
  - eval_time: 170m
    alertname: VlfeStationNotLive
    exp_alerts:
    - exp_labels:
        severity: warning
        station: A
        state: live
      exp_annotations:
        summary: A station is late or silent.
- name: VlfeArchiveFailing
  interval: 1m
  input_series:
  - series: vlfe_fetches_total{kind="gap",outcome="error"}
    values: 0+1x180
  - series: vlfe_fetches_total{kind="gap",outcome="ok"}
    values: 0+1x59 59x120
  alert_rule_test:
  - eval_time: 61m
    alertname: VlfeArchiveFailing
  - eval_time: 170m
    alertname: VlfeArchiveFailing
    exp_alerts:
    - exp_labels:
        severity: warning
      exp_annotations:
        summary: Every read of the archive in the past hour has failed.
- name: VlfeReloadFailing
  interval: 1m
  input_series:
  - series: vlfe_reloads_total{outcome="error"}
    values: 0x89 1x90
  alert_rule_test:
  - eval_time: 61m
    alertname: VlfeReloadFailing
  - eval_time: 170m
    alertname: VlfeReloadFailing
    exp_alerts:
    - exp_labels:
        severity: warning
        outcome: error
      exp_annotations:
        summary: A reload failed, and the earlier templates and metadata are still in use.
- name: VlfeDiskNearlyFull
  interval: 1m
  input_series:
  - series: vlfe_disk_free_bytes
    values: 5000000000x59 500000000x120
  alert_rule_test:
  - eval_time: 61m
    alertname: VlfeDiskNearlyFull
  - eval_time: 170m
    alertname: VlfeDiskNearlyFull
    exp_alerts:
    - exp_labels:
        severity: warning
      exp_annotations:
        summary: Less than 1 GB is free for the state folder.
