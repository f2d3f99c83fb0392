"""Compiles the kernels that most tests need, each once. Parallel test workers would each do so."""

import multiprocessing
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor


def replays():
    import hopline
    from support.cases import random_case

    for transfers in ("auto", "station-first", "vehicle-first"):
        hopline.replay(**random_case(0), transfers=transfers, policy="anneal", rebalance=True)
    hopline.replay(
        **random_case(0), policy=lambda requests, view: view.quotes(requests)[:0].vehicle
    )


def preparation():
    import hopline
    from hopline.instance.prepare import prepare_instance
    from hopline.network.service import ServiceMap
    from hopline.network.snapping import snap
    from support.runs import one_van, small_run

    run = small_run()
    settings = {"oracle": "labels", "meeting_points": "hierarchical", "transfer_points": 3}
    prepare_instance(hopline.Settings(**settings), run.network, ServiceMap(), one_van())
    hopline.audit(run)
    snap(run.network, run.network.x, run.network.y, None)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:
        os.environ["HOPLINE_CACHE"] = cache
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            for job in [pool.submit(replays), pool.submit(preparation)]:
                job.result()
