package nebula.aggregator.internal.engine;

import nebula.aggregator.internal.index.Histogram;
import nebula.v1.EpochStatus;

/** An epoch's status and counts, both from the same moment. */
public record Snapshot(EpochStatus status, Histogram histogram) {}
