package nebula.client;

/** What became of a client's record. Later releases may add values. */
public enum Participation {
  /** The client has no record stored. */
  NONE,
  /** The coin left it out. A client with a helper never says this. */
  NOT_SAMPLED,
  /** Its report is waiting for its time, or for another try. */
  QUEUED,
  /** The aggregator has acknowledged its report, or the helper its upload. */
  DELIVERED,
  /** Its report was too late or refused by the helper, or the client was switched off. */
  DROPPED
}
