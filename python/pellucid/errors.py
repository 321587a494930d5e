"""The command's exit statuses, as exceptions."""


class Error(Exception):
    """A failure of any kind. Finished work is kept."""


class InputError(Error, ValueError):
    """The input is at fault. The message names the file or key, the cause and the cure."""


class UntrustedResult(Error):
    """The verdict is `failed`. The report is written, and `pellucid.open` opens the folder."""


class Interrupted(Error):
    """A run was asked to stop, and has saved its work."""


class VerdictWarning(UserWarning):
    """The verdict of opened results is not `good`."""
