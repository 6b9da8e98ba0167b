package nebula.kafka.internal;

import static nebula.kafka.internal.Codec.INT;
import static nebula.kafka.internal.Codec.LONG;
import static nebula.kafka.internal.Codec.NONE;
import static nebula.kafka.internal.Codec.SPAN;

import com.google.common.primitives.Bytes;
import com.google.common.primitives.ImmutableIntArray;
import com.google.common.primitives.ImmutableLongArray;
import com.google.common.primitives.Ints;
import com.google.common.primitives.Longs;
import java.nio.ByteBuffer;
import java.util.List;
import nebula.crypto.internal.Span;
import nebula.kafka.internal.Codec.None;
import nebula.kafka.internal.Payloads.Backlog;
import nebula.kafka.internal.Payloads.Chunk;
import nebula.kafka.internal.Payloads.Group;
import nebula.kafka.internal.Payloads.Numbered;
import nebula.kafka.internal.Payloads.Place;
import nebula.kafka.internal.Payloads.Receipt;
import nebula.kafka.internal.Payloads.Routed;
import nebula.kafka.internal.Payloads.SealedBatch;
import nebula.v1.EpochState;

/** What an entry means. B is the type of its body, and V that of the value under it as a key. */
final class Kind<B, V> {
  /** The body is the collection's fingerprint. The first such entry stands. */
  static final Kind<Span, None> PARAMETERS = new Kind<>('p', SPAN, NONE);

  /**
   * The epoch has reports, or is about to get some. The body names batches of sealed reports that
   * the brokers have, if any. A node that knows no receipts ignores it.
   */
  static final Kind<List<Receipt>, None> OPENED = new Kind<>('o', Receipt.LIST, NONE);

  /** Earlier epochs that have not been opened are closed and empty, unless REOPENED. */
  static final Kind<None, None> CLOSED_BEFORE = new Kind<>('b', NONE, NONE);

  /** The operator takes back each earlier CLOSED_BEFORE, for this epoch and later ones. */
  static final Kind<None, None> REOPENED = new Kind<>('r', NONE, NONE);

  /** Nodes take no more reports. The body is the state that the epoch will end in. */
  static final Kind<EpochState, None> CLOSING = new Kind<>('c', Payloads.STATE, NONE);

  /** Any node may write the epoch's seals after this entry. */
  static final Kind<None, None> SEALING = new Kind<>('s', NONE, NONE);

  /** The body is the public key that the epoch's reports are sealed to. The first one stands. */
  static final Kind<Span, None> SEALING_KEY = new Kind<>('k', SPAN, NONE);

  /**
   * The helper has delivered this many distinct sealed reports, and has no more. The entry starts
   * the closing, unless a CLOSING came first.
   */
  static final Kind<Long, None> DELIVERED = new Kind<>('f', LONG, NONE);

  /** The final histogram is to be deleted. The body is the epoch's status, which stays. */
  static final Kind<Span, None> EXPIRED = new Kind<>('e', SPAN, NONE);

  /** The body is sealed reports as the helper delivered them. */
  static final Kind<SealedBatch, None> SEALED = new Kind<>('U', SealedBatch.CODEC, NONE);

  /**
   * The body has the cell of each of some reports of listed values, for the owner of those cells.
   */
  static final Kind<ImmutableIntArray, None> CELLS = new Kind<>('C', Payloads.INTS, NONE);

  /** The body is packed reports, end to end. */
  static final Kind<Span, None> REPORTS = new Kind<>('R', SPAN, NONE);

  /** Later reports of the epoch are dropped. A task stores this entry once it has come. */
  static final Kind<None, None> SEAL = new Kind<>('S', NONE, NONE);

  /** The body is reports for the owner of their groups. */
  static final Kind<Routed, None> ROUTED = new Kind<>('H', Routed.CODEC, NONE);

  /** The sender has no more reports for this layer. A task stores how many senders said so. */
  static final Kind<Integer, Integer> BARRIER = new Kind<>('B', INT, INT);

  /** An owner has revealed this group. */
  static final Kind<GroupId, RevealedGroup> REVEALED =
      new Kind<>('G', GroupId.CODEC, RevealedGroup.CODEC);

  /** The value is the count of this group in the task with this number. */
  static final Kind<Numbered, Long> TASK_COUNT = new Kind<>('N', Numbered.NUMBER_FIRST, LONG);

  /** The task with this number has published its last counts. */
  static final Kind<Integer, None> DONE = new Kind<>('D', INT, NONE);

  /** The value has the counts of the cells from this one on, with the aggregator's noise added. */
  static final Kind<Integer, ImmutableLongArray> NOISY_COUNTS =
      new Kind<>('L', INT, Payloads.LONGS);

  /** The value is the chunk with this number of the final histogram. */
  static final Kind<Integer, Chunk> FINAL = new Kind<>('F', INT, Chunk.CODEC);

  /** The value is the offset of the last record that the task has applied. The epoch is zero. */
  static final Kind<None, Long> APPLIED = new Kind<>('a', NONE, LONG);

  /** The value is the task's own count of this group. */
  static final Kind<GroupId, Long> COUNT = new Kind<>('N', GroupId.CODEC, LONG);

  /** The task has finished the epoch, and has yet to erase some of it. */
  static final Kind<None, None> ERASING = new Kind<>('D', NONE, NONE);

  /** The task has taken a report with this x, or a sealed report with this hash. */
  static final Kind<Span, None> SEEN = new Kind<>('x', SPAN, NONE);

  /** The task owns this group. */
  static final Kind<GroupId, Group> GROUP = new Kind<>('g', GroupId.CODEC, Group.CODEC);

  /** The value is the report that waits at this position in this group. */
  static final Kind<Numbered, Span> WAITING = new Kind<>('w', Numbered.GROUP_FIRST, SPAN);

  /** This group, of the layer with this number, has wrong shares. */
  static final Kind<Numbered, Place> TROUBLED = new Kind<>('t', Numbered.NUMBER_FIRST, Place.CODEC);

  /** This group is recovered, and some of its reports still wait to be sent on. */
  static final Kind<GroupId, Backlog> RELEASING = new Kind<>('r', GroupId.CODEC, Backlog.CODEC);

  /** Sealed reports of the epoch wait for the secret half of the public key in the value. */
  static final Kind<None, Span> STALLED = new Kind<>('k', NONE, SPAN);

  /** The value is the sealed reports that came at this offset, and that wait for their key. */
  static final Kind<Long, Span> UNOPENED = new Kind<>('u', LONG, SPAN);

  /** The value is the count of this cell, with none of the aggregator's noise. */
  static final Kind<Integer, Long> CELL_COUNT = new Kind<>('c', INT, LONG);

  /** The task has all of the epoch's reports. The value is the next block of cells to publish. */
  static final Kind<None, Integer> PUBLISHING = new Kind<>('p', NONE, INT);

  static final List<Kind<?, ?>> MESSAGES =
      List.of(
          PARAMETERS,
          OPENED,
          CLOSED_BEFORE,
          REOPENED,
          CLOSING,
          SEALING,
          REPORTS,
          SEAL,
          ROUTED,
          BARRIER,
          SEALING_KEY,
          DELIVERED,
          SEALED,
          CELLS,
          EXPIRED);
  static final List<Kind<?, ?>> RESULTS = List.of(REVEALED, TASK_COUNT, DONE, FINAL, NOISY_COUNTS);
  static final List<Kind<?, ?>> STORED =
      List.of(
          APPLIED,
          COUNT,
          ERASING,
          SEEN,
          GROUP,
          WAITING,
          TROUBLED,
          RELEASING,
          SEAL,
          BARRIER,
          STALLED,
          UNOPENED,
          CELL_COUNT,
          PUBLISHING);

  /** The stored kinds that outlast an epoch. They tell nothing of its reports. */
  static final List<Kind<?, ?>> KEPT = List.of(APPLIED, SEAL);

  final byte code;
  final Codec<B> body;
  final Codec<V> value;

  private Kind(char code, Codec<B> body, Codec<V> value) {
    this.code = (byte) code;
    this.body = body;
    this.value = value;
  }

  /** The bytes that some keys of one kind start with. */
  static final class Prefix<B, V> {
    final Kind<B, V> kind;
    final byte[] bytes;

    private Prefix(Kind<B, V> kind, byte[]... rest) {
      this.kind = kind;
      bytes = Bytes.concat(new byte[] {Entry.VERSION, kind.code}, Bytes.concat(rest));
    }
  }

  Entry<B, V> of(long epoch, B body) {
    return new Entry<>(this, epoch, body);
  }

  Entry<B, V> read(long epoch, ByteBuffer bytes) {
    return of(epoch, body.reader().apply(bytes));
  }

  Prefix<B, V> all() {
    return new Prefix<>(this);
  }

  Prefix<B, V> in(long epoch) {
    return new Prefix<>(this, Longs.toByteArray(epoch));
  }

  Prefix<B, V> in(long epoch, int layer) {
    return new Prefix<>(this, Longs.toByteArray(epoch), Ints.toByteArray(layer));
  }
}
