# For `promtool test rules`. Every alert must fire for the sick daemon, and none for the well one.
rule_files: [../../config/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="sheetpath", instance="well"}', values: 1x20}
      - {series: 'sheetpath_controller_up{instance="well"}', values: 1x20}
      - {series: 'sheetpath_journal_writable{instance="well"}', values: 1x20}
      - {series: 'sheetpath_jobs{instance="well", state="blocked"}', values: 0x17 1 1 1}
      - {series: 'sheetpath_jobs{instance="well", state="printing"}', values: 2x20}
      - {series: 'sheetpath_proposals_rejected_total{instance="well", reason="busy"}', values: 0+9x20}
      - {series: 'sheetpath_plan_seconds_sum{instance="well"}', values: 0+6x20}
      - {series: 'sheetpath_sheets_delivered_total{instance="well"}', values: 0+220x20}
      - {series: 'sheetpath_sheets_purged_total{instance="well"}', values: 0+2x20}
      - {series: 'sheetpath_sheets_spoiled_total{instance="well"}', values: 3x20}
      - {series: 'sheetpath_worker_restarts_total{instance="well"}', values: 1x20}
      - {series: 'process_start_time_seconds{job="sheetpath", instance="well"}', values: 100x9 700x10}
      - {series: 'process_start_time_seconds{job="other", instance="well"}', values: 100+60x20}
      - {series: 'sheetpath_journal_wal_bytes{instance="well"}', values: 4e6x17 2e8 2e8 2e8}
      - {series: 'sheetpath_log_lines_dropped_total{instance="well", reason="repeated"}', values: 0+500x20}
      - {series: 'sheetpath_log_lines_dropped_total{instance="well", reason="unwritten"}', values: 7x20}
      - {series: 'sheetpath_recording_entries_dropped_total{instance="well"}', values: 7x20}
      - {series: 'sheetpath_reload_failed{instance="well"}', values: 1x10 0x9}
      - {series: 'sheetpath_standstill_seconds{instance="well"}', values: 0x16 0+60x3}
      - {series: 'sheetpath_chore_due_seconds{instance="well", do="load", place="drawer1"}', values: 1560-60x20}
      - {series: 'sheetpath_chore_due_seconds{instance="well", do="unload", place="top"}', values: Inf Inf Inf}
      - {series: 'sheetpath_chore_due_seconds{instance="resting", do="load", place="drawer1"}', values: 60x20}
      - {series: 'sheetpath_paused{instance="resting"}', values: 1x20}
      - {series: 'sheetpath_chore_due_seconds{instance="sick", do="load", place="drawer1"}', values: 1440-60x20}
      - {series: 'sheetpath_paused{instance="sick"}', values: 0x20}
      - {series: 'sheetpath_finisher_uncleared{instance="well", tray="stapled"}', values: 0x19 1}

      - {series: 'up{job="sheetpath", instance="gone"}', values: 0x20}
      - {series: 'sheetpath_plan_seconds_sum{instance="slow"}', values: 0+55x20}

      - {series: 'sheetpath_controller_up{instance="sick"}', values: 0x20}
      - {series: 'sheetpath_journal_writable{instance="sick"}', values: 0x20}
      - {series: 'sheetpath_jobs{instance="sick", state="blocked"}', values: 1x20}
      - {series: 'sheetpath_proposals_rejected_total{instance="sick", reason="late"}', values: 0+3x20}
      - {series: 'sheetpath_sheets_delivered_total{instance="sick"}', values: 0+200x20}
      - {series: 'sheetpath_sheets_purged_total{instance="sick"}', values: 0+20x20}
      - {series: 'sheetpath_worker_restarts_total{instance="sick"}', values: 0x15 1x4}
      - {series: 'sheetpath_sheets_spoiled_total{instance="sick"}', values: 0x15 1x4}
      - {series: 'process_start_time_seconds{job="sheetpath", instance="sick"}', values: 1x5 300x4 600x4 900x4}
      - {series: 'sheetpath_journal_wal_bytes{instance="sick"}', values: 0+1e7x20}
      - {series: 'sheetpath_log_lines_dropped_total{instance="sick", reason="unwritten"}', values: 0x15 9x4}
      - {series: 'sheetpath_recording_entries_dropped_total{instance="sick"}', values: 0x15 9x4}
      - {series: 'sheetpath_reload_failed{instance="sick"}', values: 1x20}
      - {series: 'sheetpath_standstill_seconds{instance="sick"}', values: 0x13 0+60x6}
      - {series: 'sheetpath_finisher_uncleared{instance="sick", tray="stapled"}', values: 0x17 1x2}
      - {series: 'sheetpath_timing_warning{instance="well", module=""}', values: 1x9 0x10}
      - {series: 'sheetpath_timing_warning{instance="sick", module="fuser"}', values: 0x19 1}
    alert_rule_test:
      - alertname: SheetpathTimingOff
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, instance: well}
            exp_annotations: {summary: "Sheets on well run off their plans"}
      - alertname: SheetpathTimingOff
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: sick, module: fuser}
            exp_annotations: {summary: "Sheets on sick run off their plans, because of fuser"}
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="SheetpathDown", instance="gone"}', value: 1}
          - {labels: '{alertname="SheetpathPlannerBehind", instance="slow"}', value: 1}
          - {labels: '{alertname="SheetpathPlannerBehind", instance="sick"}', value: 1}
          - {labels: '{alertname="SheetpathControllerDown", instance="sick"}', value: 1}
          - {labels: '{alertname="SheetpathJournalFailing", instance="sick"}', value: 1}
          - {labels: '{alertname="SheetpathJobBlocked", instance="sick"}', value: 1}
          - {labels: '{alertname="SheetpathPurgesRising", instance="sick"}', value: 1}
          - {labels: '{alertname="SheetpathSheetSpoiled", instance="sick"}', value: 1}
          - {labels: '{alertname="SheetpathWorkerRestarted", instance="sick"}', value: 1}
          - {labels: '{alertname="SheetpathRestarting", instance="sick"}', value: 1}
          - {labels: '{alertname="SheetpathWalGrowing", instance="sick"}', value: 1}
          - {labels: '{alertname="SheetpathLogDropping", instance="sick"}', value: 1}
          - {labels: '{alertname="SheetpathRecordingDropping", instance="sick"}', value: 1}
          - {labels: '{alertname="SheetpathReloadFailed", instance="sick"}', value: 1}
          - {labels: '{alertname="SheetpathChoreDue", instance="sick"}', value: 1}
          - {labels: '{alertname="SheetpathTimingOff", instance="sick"}', value: 1}
          - {labels: '{alertname="SheetpathStandstill", instance="sick"}', value: 1}
          - {labels: '{alertname="SheetpathFinisherUncleared", instance="sick"}', value: 1}
