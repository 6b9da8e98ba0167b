package nebula.aggregator.internal.engine;

/** What an engine tells Prometheus about a collection. */
public enum Gauge {
  OPEN_EPOCHS("Open epochs that have reports."),
  OVERDUE_EPOCHS("Epochs that are past their closing time and still open."),
  EPOCHS_CLOSED_AHEAD("Epochs that were closed by a clock which was ahead, and are not over yet."),
  CURRENT_EPOCH_CLOSED("1 while the current epoch is closed, and takes no reports."),
  WAITING_REPORTS("Reports in hidden groups."),
  INDEX_BYTES("The heap that the index is estimated to use."),
  INDEX_LIMIT_BYTES("The heap that the index may use."),
  JOURNAL_BYTES("The size of the open epochs' journals."),
  SEALED_REPORTS("Sealed reports that are stored for open epochs."),
  UNOPENED_REPORTS("Sealed reports that are stored and still to be opened."),
  KAFKA_LAG_RECORDS("Kafka records that the cluster has yet to process."),
  STORAGE_FAILING("1 from a storage failure until storage works again.");

  final String help;

  Gauge(String help) {
    this.help = help;
  }

  /** Whether the figure would give away how many of a helper's sealed reports were not blank. */
  public boolean tellsOfOpenedReports() {
    return this == WAITING_REPORTS || this == INDEX_BYTES || this == JOURNAL_BYTES;
  }
}
