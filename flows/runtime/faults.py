"""Which faults may pass if we wait. Bad data and a full disk will not."""

import errno

from warehouse.store.database import WarehouseBusy

# A share that drops out shows as any of these, and as a missing file while it is unmounted.
_PASSING = {
    errno.EAGAIN, errno.EBUSY, errno.ECONNRESET, errno.EHOSTDOWN, errno.EHOSTUNREACH, errno.EIO, errno.ENETDOWN,
    errno.ENETUNREACH, errno.ENOENT, errno.ENOTCONN, errno.ESTALE, errno.ETIMEDOUT,
}  # fmt: skip


def may_pass(error: object) -> bool:
    return isinstance(error, WarehouseBusy) or (isinstance(error, OSError) and error.errno in _PASSING)
