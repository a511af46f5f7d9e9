"""Runs trials on every core."""

import logging
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

from tests.faults.trial import breach_in


def breaches(seeds):
    """Yields each as it is found."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(mp_context=context, initializer=logging.disable) as pool:
        yield from (breach[1] for breach in pool.map(breach_in, seeds, chunksize=5) if breach)
