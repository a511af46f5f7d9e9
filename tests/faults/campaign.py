"""Runs trials on every core."""

import logging
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

from tests.faults.trial import breach_in


def breaches(seeds):
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(mp_context=context, initializer=logging.disable) as pool:
        return [breach[1] for breach in pool.map(breach_in, seeds, chunksize=5) if breach]
