class BackendUnavailableError(RuntimeError):
    """The backend that was asked for cannot run here. The message gives the reason and the cure."""
