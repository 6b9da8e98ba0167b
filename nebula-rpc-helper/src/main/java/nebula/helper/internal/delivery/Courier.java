package nebula.helper.internal.delivery;

import com.google.common.collect.Lists;
import com.google.common.primitives.Longs;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Semaphore;
import nebula.helper.internal.store.EpochTerms;
import nebula.helper.internal.store.FrozenReports;
import nebula.helper.internal.store.StoredEpoch;
import nebula.v1.DeliverRequest;
import nebula.v1.FinishDeliveryRequest;

/**
 * Delivers frozen epochs. All collections share one, which bounds the memory of their shuffles
 * together. Thread-safe.
 */
public final class Courier {
  private static final int REQUEST_BYTES = 256 << 10;

  /** The aggregator acknowledges a stream only at its end, so a stream is kept this short. */
  private static final int REQUESTS_PER_STREAM = 8;

  private static final int LEAST_ENTRIES = 64;

  private final Destination destination;
  private final int maxEntries;
  private final Semaphore entries;

  /** Ends a delivery early by throwing. It is called before each call to the aggregator. */
  public interface Check {
    void mayGoOn() throws IOException;
  }

  /** The shuffles that run at one time use at most {@code memoryBytes} of heap. */
  public Courier(Destination destination, long memoryBytes) {
    this.destination = destination;
    maxEntries = (int) Longs.constrainToRange(memoryBytes / Long.BYTES, LEAST_ENTRIES, 1 << 30);
    entries = new Semaphore(maxEntries, true);
  }

  /** Returns a delivery of an epoch that has its additions and is frozen. */
  public Delivery of(StoredEpoch epoch) {
    return new Delivery(epoch);
  }

  /**
   * The tries to deliver one epoch, by one thread at a time. Where requests and streams end depends
   * on the position in the shuffle alone, so it says nothing of uploads or repeats.
   */
  public final class Delivery {
    private final StoredEpoch epoch;
    private final int perRequest;
    private final List<ByteString> unsent = new ArrayList<>();

    /**
     * How many reports at the start of the order the aggregator has acknowledged. A later try skips
     * them.
     */
    private long acknowledged;

    private long position;

    private Delivery(StoredEpoch epoch) {
      this.epoch = epoch;
      perRequest = Math.max(1, REQUEST_BYTES / epoch.terms.sealedBytes());
    }

    /** Returns once the aggregator has acknowledged every report and FinishDelivery. */
    public void attempt(Check check) throws IOException {
      position = 0;
      try (FrozenReports reports = epoch.beginDelivery()) {
        int capacity = (int) Longs.constrainToRange(reports.most(), LEAST_ENTRIES, maxEntries);
        entries.acquireUninterruptibly(capacity);
        try {
          new Shuffle(reports, capacity).forEach(report -> add(report, check));
          send(check);
        } finally {
          entries.release(capacity);
          unsent.clear();
        }
      }
      check.mayGoOn();
      // The aggregator refuses this call if it lacks reports, so after a failure all are sent
      // again.
      acknowledged = 0;
      destination.finish(
          FinishDeliveryRequest.newBuilder()
              .setCollectionId(epoch.terms.parameters().id())
              .setEpoch(epoch.terms.epoch())
              .setFingerprint(epoch.terms.parameters().fingerprint())
              .setSealedReports(position)
              .build());
    }

    private void add(byte[] sealed, Check check) throws IOException {
      if (++position > acknowledged) {
        unsent.add(ByteString.copyFrom(sealed));
      }
      if (unsent.size() == perRequest * REQUESTS_PER_STREAM) {
        send(check);
      }
    }

    private void send(Check check) throws IOException {
      if (!unsent.isEmpty()) {
        check.mayGoOn();
        destination.deliver(
            Lists.partition(unsent, perRequest).stream().map(this::request).toList());
        acknowledged = position;
        unsent.clear();
      }
    }

    private DeliverRequest request(List<ByteString> sealed) {
      EpochTerms terms = epoch.terms;
      return DeliverRequest.newBuilder()
          .setCollectionId(terms.parameters().id())
          .setEpoch(terms.epoch())
          .setFingerprint(terms.parameters().fingerprint())
          .setSealingKey(terms.sealingKey())
          .addAllSealedReports(sealed)
          .build();
    }
  }
}
