"""A city on disk that replays in a few milliseconds."""

import hopline


def write_city(folder):
    """The settings of a replay of it."""
    hopline.generate_city(150, 120, seed=3, span_s=900).save(folder)
    return {
        "network": str(folder),
        "requests": str(folder / "requests.csv"),
        "transfer_points": 16,
        "threads": 1,
    }
