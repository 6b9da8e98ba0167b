package nebula.randomness.internal;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import nebula.crypto.internal.Hmac;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Transcript;
import nebula.crypto.internal.Voprf;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.storage.internal.FileFormat;
import nebula.storage.internal.PrivateFiles;
import nebula.storage.internal.Reserve;
import nebula.v1.EpochKey;
import org.jspecify.annotations.Nullable;

/**
 * One collection's epoch keys. Each epoch has a link, which gives its key and the next link. Only
 * the current link is stored, so copies of the file agree and none can evaluate a past epoch.
 */
final class KeyChain {
  /** How many public keys are published: the current epoch's and the next ones. */
  static final int PUBLISHED = 64;

  private static final FileFormat FORMAT = new FileFormat("NEBULAKC", 1);
  private static final int LINK_BYTES = 32;
  private static final int CONTENT_BYTES = 3 * Long.BYTES + LINK_BYTES;

  private final Path file;
  private final Parameters parameters;
  private final Voprf voprf;

  @GuardedBy("this")
  private final byte[] link = new byte[LINK_BYTES];

  /** This changes while holding this. It is volatile so that health never waits for the disk. */
  private volatile long epoch;

  @GuardedBy("this")
  private Voprf.@Nullable Key key;

  @GuardedBy("this")
  private final Deque<EpochKey> published = new ArrayDeque<>();

  /** An epoch and its key. */
  record Current(long epoch, Voprf.Key key) {}

  /** Opens the file, or starts a chain if there is none. A damaged file is never replaced. */
  KeyChain(Path file, Parameters parameters, Primitives primitives, Instant now)
      throws IOException {
    this.file = file;
    this.parameters = parameters;
    this.voprf = primitives.voprf();
    if (Files.notExists(file)) {
      primitives.random().nextBytes(link);
      epoch = Math.max(0, parameters.epochs().at(now));
      FORMAT.write(file, content(epoch, link));
    } else {
      load();
    }
    new Reserve(file).trySmall();
  }

  Parameters parameters() {
    return parameters;
  }

  /** Whether the key of the epoch that covers this time has been erased. */
  boolean isAheadOf(Instant time) {
    return epoch > Math.max(0, parameters.epochs().at(time));
  }

  /**
   * Advances the chain to {@code now}, and returns its epoch and key. The chain never moves back,
   * whatever the clock does.
   */
  synchronized Current current(Instant now) throws IOException {
    long due = parameters.epochs().at(now);
    if (due > epoch) {
      advanceTo(due);
    }
    if (key == null) {
      key = keyOf(epoch, link);
    }
    return new Current(epoch, key);
  }

  synchronized List<EpochKey> publicKeys(Instant now) throws IOException {
    long first = current(now).epoch();
    published.removeIf(known -> known.getEpoch() < first);
    if (published.size() < PUBLISHED) {
      byte[] coming = link.clone();
      for (int i = 0; i < PUBLISHED; i++) {
        if (i == published.size()) {
          published.add(
              EpochKey.newBuilder()
                  .setEpoch(first + i)
                  .setPublicKey(ByteString.copyFrom(keyOf(first + i, coming).publicKey()))
                  .build());
        }
        step(coming);
      }
    }
    return List.copyOf(published);
  }

  @GuardedBy("this")
  private void advanceTo(long due) throws IOException {
    byte[] next = link.clone();
    for (long at = epoch; at < due; at++) {
      step(next);
    }
    // The old file stays open across the rename, so that its bytes can be overwritten afterwards.
    try (FileChannel old = PrivateFiles.openOrCreate(file)) {
      FORMAT.write(file, content(due, next));
      System.arraycopy(next, 0, link, 0, LINK_BYTES);
      epoch = due;
      key = null;
      PrivateFiles.writeFully(old, ByteBuffer.allocate((int) old.size()), 0);
      old.force(true);
    } finally {
      // On a full disk, the room for the next link is what closing the old file has just freed.
      new Reserve(file).trySmall();
    }
  }

  @GuardedBy("this")
  private void load() throws IOException {
    ByteBuffer content = FORMAT.read(file);
    if (content.remaining() != CONTENT_BYTES) {
      throw FileFormat.damaged(file, "its length is wrong");
    }
    Epochs epochs = parameters.epochs();
    if (content.getLong() != epochs.start().getEpochSecond()
        || content.getLong() != epochs.length().toSeconds()) {
      throw new IOException(
          file
              + " holds keys for another start or epoch length; give the changed collection a new"
              + " id");
    }
    epoch = content.getLong();
    content.get(link);
  }

  private byte[] content(long at, byte[] itsLink) {
    Epochs epochs = parameters.epochs();
    return new Transcript()
        .u64(epochs.start().getEpochSecond())
        .u64(epochs.length().toSeconds())
        .u64(at)
        .raw(itsLink)
        .toBytes();
  }

  private Voprf.Key keyOf(long at, byte[] itsLink) {
    byte[] info =
        new Transcript()
            .label("nebula-v1 key")
            .sized(parameters.id().getBytes(UTF_8))
            .u64(at)
            .toBytes();
    return voprf.deriveKey(Hmac.sha256(itsLink).of("seed"), info);
  }

  private static void step(byte[] link) {
    System.arraycopy(Hmac.sha256(link).of("next"), 0, link, 0, LINK_BYTES);
  }
}
