groups:
  - name: island-ems daemon
    rules:
      - alert: EmsDown
        expr: up{job="island-ems"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The daemon does not answer. Devices keep their last commands, or fall back where those expire.

      - alert: EmsNotCycling
        expr: ems_healthy == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The daemon runs, but its cycles do not complete.

      - alert: EmsRestarting
        expr: changes(ems_process_start_time_seconds[1h]) >= 3
        labels: {severity: warning}
        annotations:
          summary: The daemon has restarted {{ $value }} times in an hour.

      - alert: EmsLeftControl
        expr: ems_control == 0 and max_over_time(ems_control[1d]) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The daemon was in control, and now only watches.

      - alert: EmsFallingBack
        expr: increase(ems_cycles_total{outcome="fallback"}[3h]) > 2.5
        labels: {severity: warning}
        annotations:
          summary: The rules keep taking cycles over from the optimiser.

  - name: island-ems plant
    rules:
      - alert: EmsFrequencyOff
        expr: abs(ems_frequency_hertz / ems_nominal_frequency_hertz - 1) > 0.01
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The frequency is {{ $value | humanizePercentage }} off its nominal value.

      - alert: EmsSheddingLoad
        expr: ems_unserved_watts > 0 and ems_control == 1
        labels: {severity: critical}
        annotations:
          summary: The plan sheds {{ $value | humanize }}W.

      - alert: EmsStabilityBelowTarget
        expr: ems_stability_ratio < ems_stability_target_ratio
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: No plan reaches the stability target. `ems explain` names the risks.

      - alert: EmsReserveNearlyUsed
        expr: ems_reserve_used_ratio > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the reserve is in use, and new plans have not freed it."

      - alert: EmsDeviceOffline
        expr: ems_device_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Device {{ $labels.machine }} of {{ $labels.asset }} does not answer.

      # The daemon's own alarms, less those that have a rule above. They keep their severity.
      - alert: EmsAlarm
        expr: ems_alarm{severity!="info", code!~"below_target|cycle_failed|device_offline|fallback|load_shed"}
        for: 1m
        annotations:
          summary: "The daemon raises {{ $labels.code }}{{ with $labels.subject }} for {{ . }}{{ end }}."
