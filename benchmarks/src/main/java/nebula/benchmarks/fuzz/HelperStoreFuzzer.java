package nebula.benchmarks.fuzz;

import static java.util.Objects.requireNonNull;

import com.google.common.base.Preconditions;
import com.google.common.io.MoreFiles;
import com.google.common.io.RecursiveDeleteOption;
import com.google.common.primitives.Bytes;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.logging.Level;
import java.util.logging.Logger;
import nebula.crypto.internal.Transcript;
import nebula.helper.internal.delivery.Courier;
import nebula.helper.internal.delivery.Destination;
import nebula.helper.internal.store.Disk;
import nebula.helper.internal.store.EpochTerms;
import nebula.helper.internal.store.HelperStore;
import nebula.helper.internal.store.StoredEpoch;
import nebula.protocol.internal.collection.Parameters;
import nebula.storage.internal.FileFormat;
import nebula.storage.internal.journal.Medium;
import nebula.v1.DeliverRequest;
import nebula.v1.FinishDeliveryRequest;

/**
 * Puts the input into one of the helper's three kinds of file. Opening the store then gives an
 * IOException that names a file, or an epoch whose delivery has no repeats and the count that it
 * claims.
 */
public final class HelperStoreFuzzer {
  private static final Parameters PARAMETERS = HelperCollections.LISTED;
  private static final Disk DISK = new Disk(Medium::ofFile, new SecureRandom());
  private static final List<String> NAMES = List.of("0.frozen", "0.additions", "state");
  private static final Map<String, byte[]> SOUND = new HashMap<>();
  private static Path directory = Path.of(".");

  private HelperStoreFuzzer() {}

  public static void fuzzerInitialize() throws IOException {
    Logger.getLogger("").setLevel(Level.OFF);
    directory = Files.createTempDirectory(directory, "helper");
    try (HelperStore store = new HelperStore(directory, DISK, PARAMETERS.epochs())) {
      StoredEpoch epoch = store.touch(EpochTerms.of(PARAMETERS, 0)).orElseThrow();
      epoch.drawAdditions(sink -> sink.write(ByteBuffer.allocate(epoch.terms.sealedBytes())));
      epoch.freeze();
    }
    for (String name : NAMES) {
      SOUND.put(name, Files.readAllBytes(directory.resolve(name)));
    }
  }

  public static void fuzzerTestOneInput(byte[] input) throws IOException {
    if (input.length == 0) {
      return;
    }
    MoreFiles.deleteDirectoryContents(directory, RecursiveDeleteOption.ALLOW_INSECURE);
    for (Map.Entry<String, byte[]> file : SOUND.entrySet()) {
      Files.write(directory.resolve(file.getKey()), file.getValue());
    }
    String name = NAMES.get((input[0] & 0x7f) % NAMES.size());
    byte[] sound = requireNonNull(SOUND.get(name));
    byte[] rest = Arrays.copyOfRange(input, 1, input.length);
    if (name.equals("state")) {
      // The file's header and schedule stay, and its checksum is right.
      byte[] content =
          Bytes.concat(Arrays.copyOf(sound, FileFormat.HEADER_BYTES + 2 * Long.BYTES), rest);
      Files.write(
          directory.resolve(name),
          new Transcript()
              .raw(content)
              .u32(FileFormat.checksum(ByteBuffer.wrap(content)))
              .toBytes());
    } else {
      Files.write(
          directory.resolve(name),
          Frames.after(
              input[0] < 0 ? Arrays.copyOf(sound, FileFormat.HEADER_BYTES) : sound,
              "H.CUAE",
              rest));
    }
    HelperStore store;
    try {
      store = new HelperStore(directory, DISK, PARAMETERS.epochs());
    } catch (IOException e) {
      Preconditions.checkState(String.valueOf(e.getMessage()).contains(directory.toString()), e);
      return;
    }
    try (store) {
      for (StoredEpoch epoch : store.live()) {
        new Courier(new Counting(), 0).of(epoch).attempt(() -> {});
        epoch.end(nebula.helper.internal.store.Phase.DELIVERED);
      }
      store.eraseEnded();
    }
  }

  /** An aggregator that checks what it is sent. */
  static final class Counting implements Destination {
    private final Set<ByteString> seen = new HashSet<>();

    @Override
    public void deliver(List<DeliverRequest> stream) {
      stream.forEach(
          request ->
              request
                  .getSealedReportsList()
                  .forEach(
                      report ->
                          Preconditions.checkState(seen.add(report), "a repeat was delivered")));
    }

    @Override
    public void finish(FinishDeliveryRequest request) {
      Preconditions.checkState(request.getSealedReports() == seen.size());
    }
  }
}
