"""Errors that reach the user as one line, never as a traceback."""


class InputError(Exception):
    """Bad usage or input. The message names the file, the place and the cause."""


class JobError(Exception):
    """The input was fine, but the job could not be done."""


class PolicyError(JobError):
    """Someone's own policy raised an exception, or gave an answer that cannot be used."""
