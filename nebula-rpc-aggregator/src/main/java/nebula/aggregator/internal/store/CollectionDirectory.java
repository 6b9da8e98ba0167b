package nebula.aggregator.internal.store;

import com.google.common.cache.Cache;
import com.google.common.cache.CacheBuilder;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Stream;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Transcript;
import nebula.protocol.internal.collection.Parameters;
import nebula.storage.internal.FileFormat;
import nebula.storage.internal.PrivateFiles;
import nebula.storage.internal.Reserve;
import nebula.storage.internal.journal.Medium;
import nebula.v1.EpochStatus;

/**
 * One collection's files: {@code state}, and for each epoch a {@code .journal} or a {@code .final}.
 * An open epoch with a helper has a {@code .sealed} too. An {@code .expired} keeps the status of an
 * epoch whose final histogram was deleted. A {@code .reserve} holds the room for the file that it
 * is named after.
 */
final class CollectionDirectory implements CollectionStore {
  private static final FileFormat STATE = new FileFormat("NEBULACO", 1);
  private static final FileFormat EXPIRED_STATUS = new FileFormat("NEBULAEX", 1);
  private static final String JOURNAL = ".journal";
  private static final String SEALED = ".sealed";
  private static final String FINAL = FinalFiles.SUFFIX;
  private static final String EXPIRED = ".expired";

  private final Path directory;
  private final FinalFiles finals;
  private final Parameters parameters;
  private final Primitives primitives;
  private final Medium.Opener opener;
  private final Path state;
  private final Map<Long, ClosingRoom> rooms = new ConcurrentHashMap<>();
  private final Cache<Long, FinalHistogram> lastRead =
      CacheBuilder.newBuilder().maximumSize(2).concurrencyLevel(1).softValues().build();

  /** This is volatile so that it can be read while a caller, one at a time, stores a new value. */
  private volatile long closedBefore;

  CollectionDirectory(
      Path directory, Parameters parameters, Primitives primitives, Medium.Opener opener)
      throws IOException {
    this.directory = directory;
    this.parameters = parameters;
    this.primitives = primitives;
    this.opener = opener;
    finals = new FinalFiles(directory);
    finishInterruptedWork();
    state = directory.resolve("state");
    if (Files.notExists(state) || !loadState(STATE.read(state))) {
      setClosedBefore(closedBefore);
    }
    new Reserve(state).trySmall();
  }

  @Override
  public List<Long> openEpochs() throws IOException {
    return Stream.concat(epochsWith(JOURNAL).stream(), epochsWith(SEALED).stream())
        .distinct()
        .sorted()
        .toList();
  }

  @Override
  public List<EpochStatus> closedEpochs() throws IOException {
    List<EpochStatus> statuses = new ArrayList<>();
    for (long epoch : epochsWith(FINAL)) {
      statuses.add(FinalFile.status(finals.read(epoch)));
    }
    for (long epoch : epochsWith(EXPIRED)) {
      statuses.add(expiredStatus(epoch));
    }
    return statuses;
  }

  @Override
  public EpochLog openLog(long epoch, long indexLimit) throws IOException {
    return new JournalLog(
        directory.resolve(epoch + JOURNAL),
        opener,
        parameters,
        epoch,
        primitives,
        room(epoch),
        indexLimit);
  }

  @Override
  public SealedLog openSealedLog(long epoch) throws IOException {
    return new SealedJournal(
        directory.resolve(epoch + SEALED),
        opener,
        parameters,
        epoch,
        primitives.random(),
        room(epoch));
  }

  @Override
  public void finish(FinalHistogram histogram) throws IOException {
    long epoch = histogram.status().getEpoch();
    finals.write(epoch, FinalFile.encode(histogram));
    erase(epoch);
  }

  @Override
  public FinalHistogram finalHistogram(long epoch) throws IOException {
    FinalHistogram histogram = lastRead.getIfPresent(epoch);
    if (histogram == null) {
      histogram = FinalFile.decode(finals.read(epoch));
      lastRead.put(epoch, histogram);
    }
    return histogram;
  }

  @Override
  public ByteBuffer finalContent(long epoch) throws IOException {
    return finals.read(epoch);
  }

  @Override
  public void expire(EpochStatus expired) throws IOException {
    // Expiry is one way to make room on a full disk, so it borrows the room of the state.
    Reserve room = new Reserve(state);
    EXPIRED_STATUS.write(
        directory.resolve(expired.getEpoch() + EXPIRED), expired.toByteArray(), room);
    finals.delete(expired.getEpoch());
    room.trySmall();
    lastRead.invalidate(expired.getEpoch());
  }

  @Override
  public long closedBefore() {
    return closedBefore;
  }

  @Override
  public void setClosedBefore(long epoch) throws IOException {
    STATE.writeKeepingRoom(
        state,
        new Transcript()
            .u64(epoch)
            .raw(numbering())
            .raw(parameters.fingerprint().toByteArray())
            .toBytes());
    closedBefore = epoch;
  }

  @Override
  public void probe() throws IOException {
    Reserve.requireAmpleRoom(directory);
    setClosedBefore(closedBefore);
  }

  private ClosingRoom room(long epoch) {
    return rooms.computeIfAbsent(
        epoch, unused -> new ClosingRoom(finals.reserve(epoch), parameters));
  }

  /**
   * Says whether the state was written for the same parameters, and refuses a change that cannot
   * work.
   */
  private boolean loadState(ByteBuffer stored) throws IOException {
    closedBefore = stored.getLong();
    String changed = "collection " + parameters.id() + " differs from the one in " + directory;
    if (!ByteString.copyFrom(stored, 2 * Long.BYTES).equals(ByteString.copyFrom(numbering()))) {
      throw new IOException(
          changed + " in its start or epoch length; give the changed collection a new id");
    }
    boolean same = ByteString.copyFrom(stored).equals(parameters.fingerprint());
    // A helper holds an epoch's uploads under the old parameters long before it has a file here.
    if (!same && parameters.usesHelper()) {
      throw new IOException(
          changed
              + ", and a helper may hold uploads for that one; give the changed collection a new"
              + " id");
    }
    if (!same && !openEpochs().isEmpty()) {
      throw new IOException(
          changed
              + ", whose epochs "
              + openEpochs()
              + " are open; close them with the old file first, or give the changed collection a"
              + " new id");
    }
    return same;
  }

  private byte[] numbering() {
    return new Transcript()
        .u64(parameters.epochs().start().getEpochSecond())
        .u64(parameters.epochs().length().toSeconds())
        .toBytes();
  }

  /** A crash can leave a file half written, or one beside the file that replaces it. */
  private void finishInterruptedWork() throws IOException {
    for (String name : PrivateFiles.names(directory)) {
      if (name.endsWith(FileFormat.TEMPORARY_SUFFIX)) {
        Files.delete(directory.resolve(name));
      }
    }
    for (long epoch : openEpochs()) {
      if (Files.exists(directory.resolve(epoch + FINAL))) {
        erase(FinalFile.status(finals.read(epoch)).getEpoch());
      }
    }
    for (long epoch : epochsWith(EXPIRED)) {
      finals.delete(expiredStatus(epoch).getEpoch());
    }
  }

  private EpochStatus expiredStatus(long epoch) throws IOException {
    return EpochStatus.parseFrom(EXPIRED_STATUS.read(directory.resolve(epoch + EXPIRED)));
  }

  private void erase(long epoch) throws IOException {
    rooms.remove(epoch);
    finals.reserve(epoch).delete();
    Files.deleteIfExists(FileFormat.temporaryFor(directory.resolve(epoch + JOURNAL)));
    Files.deleteIfExists(directory.resolve(epoch + JOURNAL));
    Files.deleteIfExists(directory.resolve(epoch + SEALED));
    PrivateFiles.syncDirectory(directory);
  }

  private List<Long> epochsWith(String suffix) throws IOException {
    return PrivateFiles.names(directory).stream()
        .filter(name -> name.matches("[0-9]{1,18}\\" + suffix))
        .map(name -> Long.valueOf(name.replace(suffix, "")))
        .sorted()
        .toList();
  }
}
