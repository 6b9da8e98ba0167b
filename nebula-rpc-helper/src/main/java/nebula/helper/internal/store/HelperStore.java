package nebula.helper.internal.store;

import com.google.common.io.Closer;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.io.Closeable;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import nebula.protocol.internal.collection.Epochs;
import nebula.storage.internal.FileFormat;
import nebula.storage.internal.PrivateFiles;
import nebula.storage.internal.Reserve;

/**
 * One collection's directory at the helper. An epoch that has ended here is never opened again.
 * Thread-safe.
 */
public final class HelperStore implements Closeable {
  private static final Pattern EPOCH_FILE = Pattern.compile("(0|[1-9][0-9]{0,17})\\.([a-z]+)");

  private final Path directory;
  private final Disk disk;
  private final Epochs schedule;

  // These change while holding this, and are read without it so that no upload waits for a file of
  // another epoch.
  private final NavigableMap<Long, StoredEpoch> live = new ConcurrentSkipListMap<>();
  private volatile EndedEpochs ended;

  /** Ended epochs whose files still have to be erased, with the phase that each ended in. */
  @GuardedBy("this")
  private final Map<Long, Phase> toErase = new TreeMap<>();

  /** Opens the directory or creates it. A damaged file stops this, and is left as it is. */
  public HelperStore(Path directory, Disk disk, Epochs schedule) throws IOException {
    this.directory = PrivateFiles.createDirectories(directory);
    this.disk = disk;
    this.schedule = schedule;
    if (Files.notExists(stateFile())) {
      EndedEpochs.NONE.write(stateFile(), schedule);
    }
    ended = EndedEpochs.read(stateFile(), schedule);
    new Reserve(stateFile()).trySmall();
    try {
      restore();
    } catch (IOException e) {
      close();
      throw e;
    }
  }

  /** Returns the epochs that have been touched and not yet erased, oldest first. */
  public List<StoredEpoch> live() {
    return List.copyOf(live.values());
  }

  public Optional<StoredEpoch> find(long epoch) {
    return Optional.ofNullable(live.get(epoch));
  }

  public EndedEpochs ended() {
    return ended;
  }

  /** Returns an epoch, which gets these terms if it is new. Returns nothing if it has ended. */
  public synchronized Optional<StoredEpoch> touch(EpochTerms terms) throws IOException {
    if (!live.containsKey(terms.epoch()) && !ended.epochs().contains(terms.epoch())) {
      live.put(terms.epoch(), StoredEpoch.create(directory, disk, terms));
    }
    return find(terms.epoch());
  }

  /**
   * Erases the epochs that are over. An epoch's file is emptied first, which makes room on a full
   * disk. Its name keeps saying that the epoch is over until the state file does.
   */
  public synchronized void eraseEnded() throws IOException {
    for (StoredEpoch epoch : live()) {
      if (epoch.phase().isOver()) {
        noteEnded(epoch.terms.epoch(), epoch.phase());
        live.remove(epoch.terms.epoch());
      }
    }
    if (toErase.isEmpty()) {
      return;
    }
    PrivateFiles.syncDirectory(directory);
    for (Map.Entry<Long, Phase> epoch : toErase.entrySet()) {
      try (FileChannel uploads =
          PrivateFiles.openOrCreate(directory.resolve(epoch.getValue().fileName(epoch.getKey())))) {
        uploads.truncate(0);
      }
      Files.deleteIfExists(directory.resolve(epoch.getKey() + AdditionsFile.SUFFIX));
    }
    ended.write(stateFile(), schedule);
    for (Map.Entry<Long, Phase> epoch : toErase.entrySet()) {
      Files.delete(directory.resolve(epoch.getValue().fileName(epoch.getKey())));
    }
    toErase.clear();
  }

  /** Throws unless a disk that failed would take uploads again. It needs no traffic to find out. */
  public synchronized void probe() throws IOException {
    Reserve.requireAmpleRoom(directory);
    ended.write(stateFile(), schedule);
  }

  @Override
  public void close() throws IOException {
    try (Closer closer = Closer.create()) {
      live.values().forEach(closer::register);
    }
  }

  private synchronized void restore() throws IOException {
    List<Long> withAdditions = new ArrayList<>();
    for (String name : PrivateFiles.names(directory)) {
      Matcher parts = EPOCH_FILE.matcher(name);
      if (name.endsWith(FileFormat.TEMPORARY_SUFFIX)) {
        Files.delete(directory.resolve(name));
      } else if (parts.matches() && name.endsWith(AdditionsFile.SUFFIX)) {
        withAdditions.add(Long.valueOf(parts.group(1)));
      } else if (parts.matches()) {
        restore(name, Long.parseLong(parts.group(1)));
      }
    }
    // An operator may remove a damaged file of uploads. The aggregator may have seen some of that
    // epoch, and a second delivery that differs would tell it which reports are additions.
    for (long epoch : withAdditions) {
      if (!live.containsKey(epoch) && !toErase.containsKey(epoch)) {
        noteEnded(epoch, Phase.LOST);
      }
    }
  }

  @GuardedBy("this")
  private void restore(String name, long epoch) throws IOException {
    for (Phase phase : Phase.values()) {
      if (!name.equals(phase.fileName(epoch))) {
        continue;
      }
      if (live.containsKey(epoch)
          || toErase.containsKey(epoch)
          || (!phase.isOver() && ended.epochs().contains(epoch))) {
        throw new IOException(
            directory.resolve(name)
                + " is for an epoch that has another file or has ended, as after restoring an old"
                + " backup; remove the older file");
      }
      if (phase.isOver()) {
        noteEnded(epoch, phase);
      } else {
        live.put(epoch, StoredEpoch.open(directory, disk, epoch, phase));
      }
    }
  }

  @GuardedBy("this")
  private void noteEnded(long epoch, Phase outcome) {
    ended = ended.with(epoch, outcome == Phase.DELIVERED);
    toErase.put(epoch, outcome);
  }

  private Path stateFile() {
    return directory.resolve("state");
  }
}
