package nebula.kafka.internal;

import com.google.common.hash.HashCode;
import com.google.common.primitives.Bytes;
import com.google.common.primitives.ImmutableIntArray;
import com.google.common.primitives.ImmutableLongArray;
import com.google.common.primitives.Ints;
import com.google.protobuf.ByteString;
import java.io.ByteArrayOutputStream;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import nebula.aggregator.internal.store.SeenBatches;
import nebula.crypto.internal.HpkeKey;
import nebula.crypto.internal.Span;
import nebula.protocol.internal.report.LayerKey;
import nebula.v1.EpochState;
import org.jspecify.annotations.Nullable;

/** The bodies and values that {@link Kind} names, each with its serde. */
final class Payloads {
  static final Codec<EpochState> STATE =
      new Codec<>(
          state -> Ints.toByteArray(state.getNumber()),
          bytes -> EpochState.forNumber(bytes.getInt()));

  static final Codec<ImmutableIntArray> INTS =
      new Codec<>(
          numbers -> {
            ByteBuffer bytes = ByteBuffer.allocate(numbers.length() * Integer.BYTES);
            numbers.forEach(bytes::putInt);
            return bytes.array();
          },
          bytes -> {
            int[] numbers = new int[bytes.remaining() / Integer.BYTES];
            bytes.asIntBuffer().get(numbers);
            return ImmutableIntArray.copyOf(numbers);
          });

  static final Codec<ImmutableLongArray> LONGS =
      new Codec<>(
          numbers -> {
            ByteBuffer bytes = ByteBuffer.allocate(numbers.length() * Long.BYTES);
            numbers.forEach(bytes::putLong);
            return bytes.array();
          },
          bytes -> {
            long[] numbers = new long[bytes.remaining() / Long.BYTES];
            bytes.asLongBuffer().get(numbers);
            return ImmutableLongArray.copyOf(numbers);
          });

  private Payloads() {}

  /** Sealed reports, end to end, after the public key that they are sealed to. */
  record SealedBatch(Span publicKey, Span reports) {
    static final Codec<SealedBatch> CODEC =
        new Codec<>(
            batch -> Bytes.concat(batch.publicKey.copy(), batch.reports.copy()),
            bytes ->
                new SealedBatch(
                    Span.of(Codec.take(bytes, HpkeKey.BYTES)), Codec.SPAN.reader().apply(bytes)));
  }

  /** The brokers have a batch of this many sealed reports, with this digest. */
  record Receipt(HashCode digest, int reports) {
    static final Codec<List<Receipt>> LIST = new Codec<>(Receipt::encode, Receipt::read);

    private static byte[] encode(List<Receipt> receipts) {
      ByteBuffer bytes =
          ByteBuffer.allocate(receipts.size() * (SeenBatches.DIGEST_BYTES + Integer.BYTES));
      receipts.forEach(one -> bytes.put(one.digest.asBytes()).putInt(one.reports));
      return bytes.array();
    }

    private static List<Receipt> read(ByteBuffer bytes) {
      List<Receipt> receipts = new ArrayList<>();
      while (bytes.hasRemaining()) {
        HashCode digest = HashCode.fromBytes(Codec.take(bytes, SeenBatches.DIGEST_BYTES));
        receipts.add(new Receipt(digest, bytes.getInt()));
      }
      return receipts;
    }
  }

  /** A group with the number of a task, a layer or a position. */
  record Numbered(int number, GroupId group) {
    static final Codec<Numbered> NUMBER_FIRST =
        new Codec<>(
            pair -> Bytes.concat(Ints.toByteArray(pair.number), pair.group.encode()),
            bytes -> new Numbered(bytes.getInt(), GroupId.read(bytes)));
    static final Codec<Numbered> GROUP_FIRST =
        new Codec<>(
            pair -> Bytes.concat(pair.group.encode(), Ints.toByteArray(pair.number)),
            bytes ->
                new Numbered(bytes.getInt(bytes.position() + GroupId.BYTES), GroupId.read(bytes)));
  }

  /** The group that a report has reached, the layer that comes next, and the key to that layer. */
  record Place(GroupId parent, int layer, @Nullable LayerKey key) {
    static final Codec<Place> CODEC = new Codec<>(Place::encode, Place::read);

    Place below(GroupId group, LayerKey next) {
      return new Place(group, layer + 1, next);
    }

    private byte[] encode() {
      return Bytes.concat(
          parent.encode(),
          Ints.toByteArray(layer),
          key == null ? new byte[0] : key.insecureExport());
    }

    private static Place read(ByteBuffer bytes) {
      GroupId parent = GroupId.read(bytes);
      int layer = bytes.getInt();
      return new Place(parent, layer, layer == 0 ? null : readKey(bytes));
    }
  }

  /** The number of a recovered group's reports that still wait, and their place. */
  record Backlog(int waiting, Place place) {
    static final Codec<Backlog> CODEC =
        new Codec<>(
            backlog -> Bytes.concat(Ints.toByteArray(backlog.waiting), backlog.place.encode()),
            bytes -> new Backlog(bytes.getInt(), Place.read(bytes)));
  }

  /**
   * What an owner knows of a group. A hidden group has waiting reports, and a revealed one has the
   * key to its next layer. A group with neither was recovered, but held no valid values.
   */
  record Group(int waiting, @Nullable LayerKey next) {
    static final Codec<Group> CODEC = new Codec<>(Group::encode, Group::read);

    private byte[] encode() {
      return next != null
          ? next.insecureExport()
          : waiting > 0 ? Ints.toByteArray(waiting) : new byte[0];
    }

    private static Group read(ByteBuffer bytes) {
      return bytes.remaining() == Integer.BYTES
          ? new Group(bytes.getInt(), null)
          : new Group(0, bytes.hasRemaining() ? readKey(bytes) : null);
    }
  }

  /** One of the {@code count} parts of a final histogram. */
  record Chunk(int count, ByteString part) {
    static final Codec<Chunk> CODEC =
        new Codec<>(
            chunk -> Bytes.concat(Ints.toByteArray(chunk.count), chunk.part.toByteArray()),
            bytes -> new Chunk(bytes.getInt(), ByteString.copyFrom(bytes)));
  }

  /** Reports on their way to one owner, each after its group and its place. */
  static final class Routed {
    static final Codec<Routed> CODEC =
        new Codec<>(routed -> routed.bytes.toByteArray(), Routed::read);

    private final ByteArrayOutputStream bytes = new ByteArrayOutputStream();

    record Report(GroupId group, Place place, Span packed) {}

    void add(GroupId group, Place place, Span report) {
      bytes.writeBytes(group.encode());
      bytes.writeBytes(place.encode());
      bytes.write(report.array, report.offset, report.length);
    }

    int byteCount() {
      return bytes.size();
    }

    List<Report> reports(int reportBytes) {
      List<Report> reports = new ArrayList<>();
      for (ByteBuffer in = ByteBuffer.wrap(bytes.toByteArray()); in.hasRemaining(); ) {
        reports.add(
            new Report(GroupId.read(in), Place.read(in), Span.of(Codec.take(in, reportBytes))));
      }
      return reports;
    }

    private static Routed read(ByteBuffer in) {
      Routed routed = new Routed();
      routed.bytes.writeBytes(Codec.take(in, in.remaining()));
      return routed;
    }
  }

  static LayerKey readKey(ByteBuffer bytes) {
    return LayerKey.insecureImport(Codec.take(bytes, LayerKey.BYTES));
  }
}
