"""Lines for the user."""

import multiprocessing


def tell(message: str) -> None:
    """Print a line about a dataset once, though every worker builds the dataset."""
    if multiprocessing.parent_process() is None:
        print(message, flush=True)
