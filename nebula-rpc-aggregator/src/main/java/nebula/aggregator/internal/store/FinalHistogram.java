package nebula.aggregator.internal.store;

import nebula.aggregator.internal.index.BinTree;
import nebula.protocol.internal.collection.Parameters;
import nebula.v1.EpochStatus;

/** A closed epoch, with the parameters that it was collected under. */
public record FinalHistogram(Parameters parameters, EpochStatus status, BinTree bins) {}
