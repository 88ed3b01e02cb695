# Prometheus alert rules. docs/operator/operations.md says what to do about each.
groups:
  - name: sheetpath
    rules:
      - alert: SheetpathDown
        expr: up{job="sheetpath"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Sheetpath on {{ $labels.instance }} does not answer"

      - alert: SheetpathRestarting
        # systemd restarts the daemon so quickly that SheetpathDown never sees it.
        expr: changes(process_start_time_seconds{job="sheetpath"}[30m]) >= 3
        labels: {severity: critical}
        annotations:
          summary: "Sheetpath on {{ $labels.instance }} has started {{ $value }} times in half an hour"

      - alert: SheetpathControllerDown
        expr: sheetpath_controller_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No machine controller is connected to {{ $labels.instance }}"

      - alert: SheetpathStandstill
        # Five minutes leave an operator time to load paper. A forgotten pause counts too.
        expr: sheetpath_standstill_seconds > 300
        labels: {severity: critical}
        annotations:
          summary: "The machine of {{ $labels.instance }} has stood for {{ $value | humanizeDuration }} with work waiting"

      - alert: SheetpathChoreDue
        expr: sheetpath_chore_due_seconds < 300 unless ignoring (do, place) sheetpath_paused == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }}: {{ $labels.do }} {{ $labels.place }} within {{ $value | humanizeDuration }}"

      - alert: SheetpathFinisherUncleared
        expr: sheetpath_finisher_uncleared == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Loose sheets may lie in the finisher of {{ $labels.tray }} on {{ $labels.instance }}"

      - alert: SheetpathJobBlocked
        expr: sheetpath_jobs{state="blocked"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Jobs blocked on {{ $labels.instance }}: {{ $value }}"

      - alert: SheetpathPlannerBehind
        # Either proposals miss their time, or planning leaves the worker no time to spare.
        expr: >-
          sum without (reason) (increase(sheetpath_proposals_rejected_total{reason="late"}[5m])) > 5
          or rate(sheetpath_plan_seconds_sum[5m]) > 0.8
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The planner on {{ $labels.instance }} does not keep up with the machine"

      - alert: SheetpathPurgesRising
        expr: >-
          increase(sheetpath_sheets_purged_total[15m]) > 20
          and increase(sheetpath_sheets_purged_total[15m]) > 0.02 * increase(sheetpath_sheets_delivered_total[15m])
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} purges more than 2 sheets for every 100 that it delivers"

      - alert: SheetpathSheetSpoiled
        expr: increase(sheetpath_sheets_spoiled_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A sheet reached a job's tray out of order on {{ $labels.instance }}, and must be taken out"

      - alert: SheetpathTimingOff
        # It does not wait, since the daemon has waited for several sheets, and the next may collide.
        expr: sheetpath_timing_warning == 1
        labels: {severity: warning}
        annotations:
          summary: "Sheets on {{ $labels.instance }} run off their plans{{ with $labels.module }}, because of {{ . }}{{ end }}"

      - alert: SheetpathJournalFailing
        expr: sheetpath_journal_writable == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The journal on {{ $labels.instance }} refuses writes"

      - alert: SheetpathWalGrowing
        # It stays under 16 MiB unless a reader holds the journal open.
        expr: sheetpath_journal_wal_bytes > 128 * 1024 * 1024
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A reader keeps the journal's log on {{ $labels.instance }} growing: {{ $value | humanize1024 }}B"

      - alert: SheetpathLogDropping
        expr: increase(sheetpath_log_lines_dropped_total{reason="unwritten"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The log on {{ $labels.instance }} does not take the daemon's lines"

      - alert: SheetpathRecordingDropping
        expr: increase(sheetpath_recording_entries_dropped_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The recording on {{ $labels.instance }} cannot be written"

      - alert: SheetpathReloadFailed
        expr: sheetpath_reload_failed == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refused its new settings, and may not start again with them"

      - alert: SheetpathWorkerRestarted
        expr: increase(sheetpath_worker_restarts_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The planner worker on {{ $labels.instance }} died or hung, and was replaced"
