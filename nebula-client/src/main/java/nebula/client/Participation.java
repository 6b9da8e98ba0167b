package nebula.client;

/** What became of a client's record. Later releases may add values. */
public enum Participation {
  /** The client has no record stored. */
  NONE,
  /** The coin left it out. */
  NOT_SAMPLED,
  /** Its report is waiting for its time, or for another try. */
  QUEUED,
  /** The aggregator has acknowledged its report. */
  DELIVERED,
  /** Its report was too late, or the client was switched off. */
  DROPPED
}
