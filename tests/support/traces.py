"""The lines that calls log."""

import logging
from contextlib import contextmanager


@contextmanager
def logged_lines():
    lines, logger, handler = [], logging.getLogger("toepfast"), logging.Handler()
    handler.emit = lambda record: lines.append(record.getMessage())
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG)
    try:
        yield lines
    finally:
        logger.setLevel(logging.NOTSET)
        logger.removeHandler(handler)


def trace_of(function):
    with logged_lines() as lines:
        function()
    return tuple(lines)
