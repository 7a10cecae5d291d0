"""The Celery workers' application: `celery -A eventbus_pipeline.defs.celery_app worker -Q dagster`."""

import os

from dagster_celery.app import app

app.conf.update(
    broker_url=os.environ["EVENTBUS_CELERY_URL"],
    result_backend=os.environ["EVENTBUS_CELERY_URL"],
    # The step of a worker that died goes to another. Running a step twice is safe.
    task_acks_late=True,
    task_reject_on_worker_lost=True,
    worker_prefetch_multiplier=1,
    broker_transport_options={"visibility_timeout": int(os.environ.get("EVENTBUS_CELERY_RETRY_SECONDS", "1800"))},
)
