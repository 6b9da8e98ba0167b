package nebula.protocol.internal;

import java.security.MessageDigest;
import java.util.List;
import java.util.Optional;
import java.util.function.Predicate;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Scalar;
import nebula.crypto.internal.Shamir;
import org.jspecify.annotations.Nullable;

/** The rules for reading groups of reports. It keeps no state, and is thread-safe. */
public final class Recovery {
  /** A larger group is decoded from this many of its shares, drawn at random. */
  public static final int MAX_DECODED_SHARES = 1024;

  private final Primitives primitives;
  private final ReportLayout layout;
  private final int threshold;

  public Recovery(Primitives primitives, Parameters parameters) {
    this.primitives = primitives;
    this.layout = parameters.layout();
    this.threshold = parameters.threshold();
  }

  /**
   * A report's layer, or nothing if it does not open or holds a non-canonical y.
   *
   * @param parent the secret of the layer before it; null for the first layer
   */
  public Optional<OpenLayer> open(PackedReport report, int layer, @Nullable GroupSecret parent) {
    byte[] x = report.slice(0, ReportLayout.X_BYTES);
    byte[] bytes = report.slice(layout.offset(layer), layout.length(layer));
    if (parent == null) {
      return Optional.of(new OpenLayer(x, bytes));
    }
    return primitives
        .sealer()
        .open(parent.keys.layerKey, x, bytes)
        .filter(inner -> Scalar.isCanonical(inner, ReportLayout.TAG_BYTES))
        .map(inner -> new OpenLayer(x, inner));
  }

  /**
   * Whether a hidden group that has just grown to this size should be tried: at the threshold, then
   * with 2, 4, 8... spare shares. So a group costs a bounded amount of decoding per report.
   */
  public boolean isAttemptDue(int size) {
    int spare = size - threshold;
    return spare == 0 || (spare >= 2 && Integer.bitCount(spare) == 1);
  }

  /** The reports of a group to decode it from. */
  public <T> List<T> sample(List<T> group) {
    if (group.size() <= MAX_DECODED_SHARES) {
      return group;
    }
    return primitives
        .random()
        .ints(0, group.size())
        .distinct()
        .limit(MAX_DECODED_SHARES)
        .mapToObj(group::get)
        .toList();
  }

  /** The secret that the tag commits to, if the shares (a threshold or more) give it. */
  public Optional<GroupSecret> recover(List<OpenLayer> group) {
    byte[] tag = group.get(0).tag();
    Predicate<GroupSecret> matchesTag = secret -> MessageDigest.isEqual(secret.keys.tag, tag);
    List<Shamir.Point> shares = group.stream().map(OpenLayer::share).toList();
    GroupSecret plain =
        new GroupSecret(primitives.sharing().interpolate(shares.subList(0, threshold)));
    if (matchesTag.test(plain)) {
      return Optional.of(plain);
    }
    if (shares.size() < threshold + 2) {
      return Optional.empty();
    }
    return primitives
        .sharing()
        .vartimeCorrect(shares, threshold)
        .map(GroupSecret::new)
        .filter(matchesTag);
  }

  /** A recovered group's values, or nothing if its plaintext is not well padded, valid UTF-8. */
  public Optional<List<String>> values(GroupSecret secret, int layer, OpenLayer member) {
    return primitives
        .sealer()
        .openOnlyMessage(secret.keys.valueKey, member.ciphertext())
        .flatMap(padded -> Padding.unpad(layout.attributes(layer), padded));
  }
}
