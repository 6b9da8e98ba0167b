package nebula.client.internal.delivery;

import com.google.common.collect.Comparators;
import com.google.protobuf.ByteString;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.LongAdder;
import java.util.function.LongConsumer;
import java.util.function.Supplier;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.transport.TimeLimit;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.Sealing;
import nebula.v1.UploadRequest;

/**
 * Draws K and seals for each client of a batch, on all cores, and uploads whole clients at a time.
 */
public final class BulkUploads implements BulkStep {
  private static final int REQUEST_BYTES = 1 << 20;
  private static final Duration LONGEST_WAIT_FOR_EPOCH = Duration.ofSeconds(30);

  /** Protobuf puts a tag and a length before each sealed report. */
  private static final int FRAMING_BYTES = 4;

  private final Parameters parameters;
  private final Primitives primitives;
  private final Destination destination;
  private final LongAdder acknowledged = new LongAdder();

  /** Takes an upload, and returns once it is safe. */
  public interface Destination {
    void accept(UploadRequest upload) throws ClientFailure;
  }

  public BulkUploads(Parameters parameters, Primitives primitives, Destination destination) {
    this.parameters = parameters;
    this.primitives = primitives;
    this.destination = destination;
  }

  @Override
  public void run(long epoch, List<Holders> batch, LongConsumer done) throws ClientFailure {
    Sealing sealing = Sealing.pinned(primitives, parameters, epoch);
    int clientBytes =
        parameters.copies().most() * (parameters.layout().sealedBytes() + FRAMING_BYTES);
    int requestClients = Math.max(1, REQUEST_BYTES / clientBytes);
    List<Supplier<byte[]>> clients = new ArrayList<>();
    for (Holders holders : batch) {
      Supplier<byte[]> reports = holders.record().packedReports(primitives, holders.outputs());
      for (long left = holders.clients(); left > 0; left--) {
        clients.add(reports);
        if (clients.size() == requestClients) {
          upload(sealing, clients, done);
          clients.clear();
        }
      }
    }
    if (!clients.isEmpty()) {
      upload(sealing, clients, done);
    }
  }

  /** Returns how many sealed reports the destination has taken, blanks included. */
  public long acknowledged() {
    return acknowledged.sum();
  }

  private void upload(Sealing sealing, List<Supplier<byte[]>> clients, LongConsumer done)
      throws ClientFailure {
    // One row can be a whole batch, so the pipeline's threads alone would not fill the cores.
    List<ByteString> sealed =
        clients.parallelStream().flatMap(reports -> sealing.sealClient(reports).stream()).toList();
    done.accept(clients.size());
    send(sealing.newUpload().addAllSealedReports(sealed).build());
    acknowledged.add(sealed.size());
  }

  /**
   * Listed values make no Evaluate call that would correct a clock that is a little ahead. So the
   * helper may not have begun the epoch yet, and then the same bytes are sent again.
   */
  private void send(UploadRequest upload) throws ClientFailure {
    TimeLimit limit =
        TimeLimit.after(Comparators.min(parameters.epochs().grace(), LONGEST_WAIT_FOR_EPOCH));
    while (true) {
      try {
        destination.accept(upload);
        return;
      } catch (ClientFailure e) {
        if (e.reason() != ClientFailure.Reason.WRONG_EPOCH || limit.remaining().toMillis() <= 0) {
          throw e;
        }
      }
      try {
        Thread.sleep(200);
      } catch (InterruptedException e) {
        throw ClientFailure.interrupted(e);
      }
    }
  }
}
