"""Prefect flows and tasks: the order of work, retries and the schedule. No arithmetic."""

import os

# Policy data is confidential. These must be set before Prefect is first imported.
TELEMETRY_OFF = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
}
os.environ.update(TELEMETRY_OFF)
