package nebula.client.internal.delivery;

import java.util.List;
import java.util.function.LongConsumer;
import nebula.core.internal.failure.ClientFailure;
import nebula.protocol.internal.report.PaddedRecord;

/**
 * What a {@link BulkPipeline} does with records once they are evaluated. Several threads call it at
 * once.
 */
public interface BulkStep {
  /**
   * Clients that hold one record, with the record's VOPRF outputs. Listed values have no outputs.
   */
  record Holders(PaddedRecord record, List<byte[]> outputs, long clients) {}

  /** Throws if the step is bound to fail. It is called before any quota is spent on a batch. */
  default void checkReady() throws ClientFailure {}

  /**
   * Returns once the reports of these clients are safe. It tells {@code done} of clients as it
   * finishes them.
   */
  void run(long epoch, List<Holders> batch, LongConsumer done) throws ClientFailure;
}
