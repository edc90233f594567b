"""Let Ctrl-C end the wait for an integer solve. HiGHS can go minutes without looking for an interrupt."""

import threading
from concurrent.futures import ThreadPoolExecutor

import highspy


def run_interruptibly(highs: highspy.Highs) -> None:
    """An abandoned solve goes on in its thread until HiGHS next looks, so `highs` must not be used again."""
    abandoned = threading.Event()
    pool = ThreadPoolExecutor(1, thread_name_prefix="highs")
    highs.cbMipInterrupt += lambda event: event.interrupt(abandoned.is_set())
    try:
        pool.submit(_run, highs).result()
    except BaseException:
        abandoned.set()
        raise
    finally:
        pool.shutdown(wait=not abandoned.is_set())


def _run(highs: highspy.Highs) -> None:
    highs.run()
    highspy.Highs.resetGlobalScheduler(False)  # this thread's own, which could otherwise block its end on Windows
