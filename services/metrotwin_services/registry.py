"""The listener services: `live` runs them all, and `service NAME` runs one."""

from metrotwin_services import powerflow, rescheduler, storage

LISTENERS = {
    service.name: service
    for service in (
        rescheduler.SERVICE,
        powerflow.SERVICE,
        storage.SERVICE,
    )
}
