package nebula.aggregator.internal.gateway;

import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import nebula.crypto.internal.HpkeKey;
import nebula.crypto.internal.Transcript;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.ohttp.KeyConfig;
import nebula.storage.internal.FileFormat;
import nebula.storage.internal.PrivateFiles;

/**
 * The sealing keys that one collection's open and coming epochs need. They are kept in a file, so
 * that another process can tell which keys it may retire. Like a pin, each entry holds from its
 * epoch until the next entry's. Callers hold the lock of the keys.
 */
final class KeyHolds {
  private static final FileFormat FORMAT = new FileFormat("NEBULAKH", 1);
  private static final String SUFFIX = ".holds";

  private final String id;
  private final Path file;
  private final NavigableMap<Long, ByteString> keys = new TreeMap<>();

  KeyHolds(Path directory, String id) throws IOException {
    this.id = id;
    file = directory.resolve(id + SUFFIX);
    if (Files.exists(file)) {
      for (ByteBuffer content = FORMAT.read(file); content.hasRemaining(); ) {
        keys.put(content.getLong(), ByteString.copyFrom(content, HpkeKey.BYTES));
      }
    }
  }

  /** Throws an IllegalArgumentException if any collection in the directory may need the key. */
  static void requireUnheld(Path directory, KeyConfig key) throws IOException {
    for (String name : PrivateFiles.names(directory)) {
      if (name.endsWith(SUFFIX)) {
        new KeyHolds(directory, name.substring(0, name.length() - SUFFIX.length()))
            .requireUnheld(key);
      }
    }
  }

  void hold(long epoch, ByteString publicKey) throws IOException {
    if (!publicKey.equals(keys.put(epoch, publicKey))) {
      write();
    }
  }

  /** Adds the pins, though not over what a delivery has shown, and drops what has run out. */
  void holdFrom(Parameters parameters, long oldestOpen) throws IOException {
    Map<Long, ByteString> before = new TreeMap<>(keys);
    parameters
        .collection()
        .getPins()
        .getSealingKeysList()
        .forEach(pin -> keys.putIfAbsent(pin.getEpoch(), pin.getPublicKey()));
    Long inForce = keys.floorKey(oldestOpen);
    if (inForce != null) {
      keys.headMap(inForce).clear();
    }
    if (!keys.equals(before) || Files.notExists(file)) {
      write();
    }
  }

  /** Clients seal long before the helper delivers, so with no entry any key may be in use. */
  private void requireUnheld(KeyConfig key) {
    if (keys.isEmpty() || keys.containsValue(key.publicKey())) {
      throw new IllegalArgumentException(
          "key "
              + key.id()
              + " cannot be retired: "
              + (keys.isEmpty()
                  ? "an open epoch of "
                      + id
                      + " may be sealed to it, which only a pin in the aggregator's copy or the"
                      + " first delivery will show"
                  : "an open epoch of "
                      + id
                      + " is sealed to it. Pin a newer key, and wait until the epochs before that"
                      + " pin have closed")
              + ". If "
              + id
              + " is no longer served, delete "
              + file);
    }
  }

  private void write() throws IOException {
    Transcript content = new Transcript();
    keys.forEach((epoch, key) -> content.u64(epoch).raw(key.toByteArray()));
    FORMAT.writeKeepingRoom(file, content.toBytes());
  }
}
