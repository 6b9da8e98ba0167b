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
 * Delivers frozen epochs. All collections share one, which bounds the memory of their shuffles and
 * streams together. Thread-safe.
 */
public final class Courier {
  /** A request has as many sealed reports as fit in this size. */
  public static final int REQUEST_BYTES = 256 << 10;

  /** The aggregator acknowledges a stream only at its end, so a stream is kept this short. */
  public static final int REQUESTS_PER_STREAM = 8;

  private static final int LEAST_ENTRIES = 64;

  /** What the heap holds for a sealed report beside its bytes. */
  private static final int OBJECT_BYTES = 56;

  private final Destination destination;

  /** The memory of all deliveries, in the eight-byte entries of a shuffle. */
  private final int maxEntries;

  private final Semaphore entries;

  /** Ends a delivery early by throwing. It is called before each call to the aggregator. */
  public interface Check {
    void mayGoOn() throws IOException;
  }

  /** The deliveries that run at one time use at most {@code memoryBytes}. Others wait in turn. */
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
        // A shuffle takes at most half, so that a long delivery leaves room for the others.
        int capacity = (int) Math.max(LEAST_ENTRIES, Math.min(reports.most(), maxEntries / 2));
        // A stream's reports are held as objects, and again in the transport's buffers.
        long streamBytes =
            Math.min(reports.most(), (long) perRequest * REQUESTS_PER_STREAM)
                * (2L * epoch.terms.sealedBytes() + OBJECT_BYTES);
        int held = (int) Math.min(maxEntries, capacity + streamBytes / Long.BYTES);
        entries.acquireUninterruptibly(held);
        try {
          new Shuffle(reports, capacity).forEach(report -> add(report, check));
          send(check);
        } finally {
          entries.release(held);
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
