package nebula.protocol.internal.recovery;

import java.security.MessageDigest;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicReferenceArray;
import java.util.function.IntFunction;
import java.util.function.Predicate;
import java.util.stream.IntStream;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Scalar;
import nebula.crypto.internal.Sealer;
import nebula.crypto.internal.Shamir;
import nebula.crypto.internal.Span;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.collection.ReportLayout;
import nebula.protocol.internal.report.LayerKey;
import nebula.protocol.internal.report.LayerKeys;
import nebula.protocol.internal.report.PackedReport;
import nebula.protocol.internal.report.Padding;
import org.jspecify.annotations.Nullable;

/** The rules for reading groups of reports. Thread-safe. */
public final class Recovery {
  /** A larger group is decoded from this many of its shares, drawn at random. */
  public static final int MAX_DECODED_SHARES = 1024;

  /**
   * The AES ciphers that are kept, each of about 1.3 KB once it has been used. All epochs and
   * collections share them, so that their memory is fixed. A layer key always uses the same slot,
   * because changing a cipher's key costs more than opening a layer. A cipher is taken out of its
   * slot while a thread uses it.
   */
  private static final AtomicReferenceArray<Sealer.@Nullable Opener> OPENERS =
      new AtomicReferenceArray<>(8192);

  private final Primitives primitives;
  private final ReportLayout layout;
  private final int threshold;

  /**
   * A group whose secret was found.
   *
   * @param values empty unless the plaintext is well padded, valid UTF-8. A group without values is
   *     ended: it gets no bin and no children.
   */
  public record Recovered(Optional<List<String>> values, LayerKey next) {}

  public Recovery(Primitives primitives, Parameters parameters) {
    this.primitives = primitives;
    this.layout = parameters.layout();
    this.threshold = parameters.threshold();
  }

  /** Drops the kept ciphers, so that none holds a layer key of an epoch that has closed. */
  public static void forgetKeys() {
    for (int slot = 0; slot < OPENERS.length(); slot++) {
      OPENERS.lazySet(slot, null);
    }
  }

  /**
   * A report's layer, or nothing if it does not open or holds a non-canonical y.
   *
   * @param parent the key that the group of the layer before gave away, or null for the first layer
   */
  public Optional<OpenLayer> open(PackedReport report, int layer, @Nullable LayerKey parent) {
    Span x = report.slice(0, ReportLayout.X_BYTES);
    Span bytes = report.slice(layout.offset(layer), layout.length(layer));
    if (parent == null) {
      return Optional.of(new OpenLayer(x, bytes));
    }
    int slot = System.identityHashCode(parent) % OPENERS.length();
    Sealer.Opener kept = OPENERS.getAndSet(slot, null);
    Sealer.Opener opener = kept != null ? kept : primitives.sealer().newOpener();
    Optional<byte[]> opened = opener.open(parent.forSealer(), x.copy(), bytes);
    OPENERS.lazySet(slot, opener);
    return opened
        .filter(inner -> Scalar.isCanonical(inner, ReportLayout.TAG_BYTES))
        .map(inner -> new OpenLayer(x, Span.of(inner)));
  }

  /**
   * Whether a hidden group that has just grown to this size should be tried: at the threshold, then
   * with 2, 4, 8... spare shares. So a group costs a bounded amount of decoding per report.
   */
  public boolean isAttemptDue(int size) {
    int spare = size - threshold;
    return spare == 0 || (spare >= 2 && Integer.bitCount(spare) == 1);
  }

  /** Tries to read a group that has a threshold of reports, all of which open at this layer. */
  public Optional<Recovered> recover(
      int size, IntFunction<PackedReport> group, int layer, @Nullable LayerKey parent) {
    return recover(size, Math.min(size, MAX_DECODED_SHARES), group, layer, parent);
  }

  /** Does the same with this many of the group's shares, which are drawn at random. */
  public Optional<Recovered> recover(
      int size, int drawn, IntFunction<PackedReport> group, int layer, @Nullable LayerKey parent) {
    IntFunction<OpenLayer> member = i -> open(group.apply(i).loaded(), layer, parent).orElseThrow();
    IntStream chosen =
        drawn == size
            ? IntStream.range(0, size)
            : primitives.random().ints(0, size).distinct().limit(drawn);
    // A layer can be 256 KiB, so only the shares are kept.
    List<Shamir.Point> shares = chosen.mapToObj(i -> member.apply(i).share()).toList();
    OpenLayer first = member.apply(0);
    return keysOf(first.tag().copy(), shares)
        .map(
            keys ->
                new Recovered(
                    primitives
                        .sealer()
                        .openWithZeroNonce(keys.valueKey, first.ciphertext().copy())
                        .flatMap(padded -> Padding.unpad(layout.attributes(layer), padded)),
                    keys.layerKey));
  }

  /** The keys that the tag commits to, if the shares give them. */
  private Optional<LayerKeys> keysOf(byte[] tag, List<Shamir.Point> shares) {
    Predicate<LayerKeys> matchesTag = keys -> MessageDigest.isEqual(keys.tag, tag);
    LayerKeys plain = new LayerKeys(primitives.sharing().interpolate(shares.subList(0, threshold)));
    if (matchesTag.test(plain)) {
      return Optional.of(plain);
    }
    if (shares.size() < threshold + 2) {
      return Optional.empty();
    }
    return primitives
        .sharing()
        .vartimeCorrect(shares, threshold)
        .map(LayerKeys::new)
        .filter(matchesTag);
  }
}
