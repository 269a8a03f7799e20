# For `promtool test rules`. Each alert stays quiet on a near miss, and fires on the fault.
rule_files: [../../deploy/prometheus/alerts.yml]
evaluation_interval: 1m
tests:
  - name: a restart is no outage, but silence is
    interval: 1m
    input_series:
      - {series: 'up{job="island-ems"}', values: 1 0 1 0x5}
      - {series: 'up{job="other"}', values: 0x9}
      - {series: ems_healthy, values: 1 0 1 0x5}
    alert_rule_test:
      - {alertname: EmsDown, eval_time: 4m}
      - {alertname: EmsNotCycling, eval_time: 4m}
      - alertname: EmsDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: island-ems, severity: critical}
            exp_annotations:
              summary: The daemon does not answer. Devices keep their last commands, or fall back where those expire.
      - alertname: EmsNotCycling
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "The daemon runs, but its cycles do not complete."}

  - name: three restarts, three fallbacks
    interval: 1m
    input_series:
      - {series: ems_process_start_time_seconds, values: 1x9 2x9 3x9 4x9}
      - {series: 'ems_cycles_total{outcome="fallback"}', values: 0x199 1x14 2x14 3x14}
      - {series: 'ems_cycles_total{outcome="ok"}', values: 0+1x250}
    alert_rule_test:
      - {alertname: EmsRestarting, eval_time: 29m}
      - alertname: EmsRestarting
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: The daemon has restarted 3 times in an hour.}
      - {alertname: EmsFallingBack, eval_time: 229m}
      - alertname: EmsFallingBack
        eval_time: 230m
        exp_alerts:
          - exp_labels: {outcome: fallback, severity: warning}
            exp_annotations: {summary: The rules keep taking cycles over from the optimiser.}

  - name: shadow mode is quiet unless control was lost, and sheds nothing
    interval: 1m
    input_series:
      - {series: ems_control, values: 0x29 1x9 0x29}
      - {series: ems_unserved_watts, values: 120000x34 0x34}
    alert_rule_test:
      - {alertname: EmsLeftControl, eval_time: 29m}
      - {alertname: EmsSheddingLoad, eval_time: 29m}
      - alertname: EmsSheddingLoad
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: The plan sheds 120kW.}
      - {alertname: EmsSheddingLoad, eval_time: 36m}
      - alertname: EmsLeftControl
        eval_time: 55m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "The daemon was in control, and now only watches."}

  - name: the frequency, on both sides of 60 Hz
    interval: 1m
    input_series:
      - {series: ems_nominal_frequency_hertz, values: 60x12}
      - {series: ems_frequency_hertz, values: 59.5x3 58.8x3 61.2x3}
    alert_rule_test:
      - {alertname: EmsFrequencyOff, eval_time: 3m}
      - alertname: EmsFrequencyOff
        eval_time: 5m
        exp_alerts: &off
          - exp_labels: {severity: critical}
            exp_annotations: {summary: The frequency is 2% off its nominal value.}
      - {alertname: EmsFrequencyOff, eval_time: 10m, exp_alerts: *off}

  - name: stability and reserve
    interval: 1m
    input_series:
      - {series: ems_stability_target_ratio, values: 0.999x99}
      - {series: ems_stability_ratio, values: 0.999x39 0.9989x59}
      - {series: ems_reserve_used_ratio, values: 0.85x9 0.95x9}
    alert_rule_test:
      - {alertname: EmsStabilityBelowTarget, eval_time: 69m}
      - alertname: EmsStabilityBelowTarget
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: No plan reaches the stability target. `ems explain` names the risks.}
      - {alertname: EmsReserveNearlyUsed, eval_time: 14m}
      - alertname: EmsReserveNearlyUsed
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "95% of the reserve is in use, and new plans have not freed it."}

  - name: each trouble is told once
    interval: 1m
    input_series:
      - {series: 'ems_device_up{asset="diesel", machine="1"}', values: 1x9}
      - {series: 'ems_device_up{asset="diesel", machine="2"}', values: 0x9}
      - {series: 'ems_alarm{code="device_offline", subject="diesel 2", severity="warning"}', values: 1x9}
      - {series: 'ems_alarm{code="no_device", subject="pv", severity="info"}', values: 1x9}
      - {series: 'ems_alarm{code="locked_out", subject="diesel 1", severity="critical"}', values: 1x9}
      - {series: 'ems_alarm{code="history_lost", severity="warning"}', values: 1x9}
    alert_rule_test:
      - {alertname: EmsDeviceOffline, eval_time: 4m}
      - alertname: EmsDeviceOffline
        eval_time: 5m
        exp_alerts:
          - exp_labels: {asset: diesel, machine: "2", severity: warning}
            exp_annotations: {summary: Device 2 of diesel does not answer.}
      - alertname: EmsAlarm
        eval_time: 5m
        exp_alerts:
          - exp_labels: {code: locked_out, subject: diesel 1, severity: critical}
            exp_annotations: {summary: The daemon raises locked_out for diesel 1.}
          - exp_labels: {code: history_lost, severity: warning}
            exp_annotations: {summary: The daemon raises history_lost.}
