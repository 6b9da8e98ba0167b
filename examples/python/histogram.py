"""Loads a Nebula histogram into pandas. Usage: histogram.py HOST:PORT COLLECTION [EPOCH]"""

import sys

import grpc
import pandas as pd

from nebula.v1 import results_pb2, results_pb2_grpc

FIGURES = ["count", "estimate", "estimate_low", "estimate_high"]


def load(channel: grpc.Channel, collection_id: str, epoch: int | None = None) -> pd.DataFrame:
    """One row for each bin, indexed by its values. attrs has the epoch and whether it is final."""
    results = results_pb2_grpc.ResultsServiceStub(channel)
    request = results_pb2.GetHistogramRequest(collection_id=collection_id, epoch=epoch)
    chunks = list(results.GetHistogram(request, timeout=60))
    collection = chunks[0].collection
    if not chunks[0].HasField("collection"):
        served = results.ListCollections(results_pb2.ListCollectionsRequest(), timeout=60)
        collection = next(c.collection for c in served.collections if c.collection.id == collection_id)

    bins = [item for chunk in chunks for item in chunk.bins]
    names = [attribute.name for attribute in collection.attributes]
    frame = pd.DataFrame(
        [[getattr(item, figure) for figure in FIGURES] for item in bins],
        index=pd.MultiIndex.from_tuples([tuple(item.values) for item in bins], names=names),
        columns=FIGURES,
    )
    status = chunks[0].status
    frame.attrs = {"epoch": status.epoch, "provisional": status.state == results_pb2.EPOCH_STATE_OPEN}
    return frame


def main() -> None:
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    with grpc.insecure_channel(sys.argv[1]) as channel:
        frame = load(channel, sys.argv[2], int(sys.argv[3]) if len(sys.argv) > 3 else None)
    print(frame.attrs)
    # Values are other people's text, so they are shown quoted and escaped.
    print(frame.rename(index=repr).head(20))


if __name__ == "__main__":
    main()
