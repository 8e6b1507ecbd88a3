"""The failures that are reported to the user as a message, with no traceback."""


class MonitorError(Exception):
    """A failure that is not the input's fault. The command exits with status 1."""


class InputError(MonitorError):
    """Bad input or configuration. The command exits with status 2."""


class ServiceError(MonitorError):
    """A remote service failed even after retries. The same request may work later."""
