package nebula.aggregator.internal.embedded;

/**
 * Where an {@link OpenEpoch} is in its life. It never goes back to an earlier phase.
 *
 * <pre>
 * OPEN ---> DRAINING ---> STOPPED ---> SEALED ---> CLOSED
 *   '----------'------------'---> BROKEN
 * </pre>
 */
enum Phase {
  /** The epoch admits streams and takes their reports. */
  OPEN,
  /** Closing has begun. Running streams may still add reports, but no new stream is admitted. */
  DRAINING,
  /** The epoch takes no more batches, and its last groups are being read. */
  STOPPED,
  /**
   * The counts are final. The final histogram may already be on disk, so intake never starts again,
   * and a closing that fails from here on is tried until it succeeds.
   */
  SEALED,
  /** The final histogram is stored, and the log is erased. */
  CLOSED,
  /**
   * The index may lack part of what the log holds, or the log was released. Streams get a storage
   * error until the engine has read the log into a new {@link OpenEpoch}.
   */
  BROKEN;

  boolean leadsTo(Phase next) {
    return switch (this) {
      case OPEN -> next == DRAINING || next == BROKEN;
      case DRAINING -> next == STOPPED || next == BROKEN;
      case STOPPED -> next == SEALED || next == BROKEN;
      case SEALED -> next == CLOSED;
      case CLOSED, BROKEN -> false;
    };
  }

  boolean hasStopped() {
    return this == STOPPED || hasFinalCounts();
  }

  boolean hasFinalCounts() {
    return this == SEALED || this == CLOSED;
  }
}
