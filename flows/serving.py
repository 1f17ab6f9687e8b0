"""Serve a book's deployment on its schedule."""

import asyncio
import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.server.schemas.schedules import CronSchedule
from prefect.settings import get_current_settings
from prefect.types.entrypoint import EntrypointType

from flows.runtime.notifying import recipients
from flows.runtime.server import Server
from flows.runtime.session import session
from flows.scheduled import period_due, scheduled_close
from transforms.errors import TrueupError
from transforms.periods import Period
from warehouse.book.folder import BookFolder


@dataclass(frozen=True)
class Serving:
    deployment: str
    next_run: datetime
    closes: Period
    ui: str | None


def serve(book: BookFolder, server: Server, announce: Callable[[Serving], None]) -> None:
    """Runs until it is interrupted or terminated."""
    settings = book.settings()
    cron = settings.schedule.cron
    zone = settings.schedule.timezone
    recipients(settings)
    try:
        (next_run,) = asyncio.run(CronSchedule(cron=cron, timezone=zone).get_dates(1))
    except ValueError:
        raise TrueupError(
            f"book.toml: schedule.cron = '{cron}' gives no next time. Write it like '0 6 2 * *'."
        ) from None

    # Each run is a process of its own, which takes its settings from here.
    os.environ.update(server.environment, PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL="CRITICAL", PYTHONSAFEPATH="1")
    name = f"{book.root.name}-{hashlib.sha256(bytes(book.root)).hexdigest()[:8]}".translate(
        dict.fromkeys(map(ord, "/%&><"), "-")
    )
    with session(server):
        runner = Runner(name=name, limit=1, query_seconds=3, pause_on_shutdown=True)
        runner.add_flow(
            scheduled_close,
            name=name,
            schedule=Cron(cron, timezone=zone),
            paused=False,
            parameters={"book": str(book.root)},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        ui = server.url.removesuffix("/api") if server.process else get_current_settings().ui_url
        announce(
            Serving(
                f"{scheduled_close.name}/{name}",
                next_run.astimezone(ZoneInfo(zone)),
                period_due(settings, next_run),
                ui,
            )
        )
        asyncio.run(runner.start())
