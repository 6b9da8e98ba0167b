package nebula.servers.internal;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.attribute.FileTime;
import java.time.Instant;
import java.util.Optional;
import nebula.storage.internal.FileFormat;
import nebula.storage.internal.PrivateFiles;

/** What a data directory knows of its daemon's time, and the operator's word on the system's. */
public record ClockFiles(Path directory) {
  private static final FileFormat FORMAT = new FileFormat("NEBULACK", 1);

  /**
   * The time at one moment.
   *
   * @param own the time that the daemon went by
   * @param system the time of the system's clock, which differs only while that is in doubt
   */
  public record Reading(Instant own, Instant system) {}

  /** Returns the last reading that the daemon stored, if there is one. */
  public Optional<Reading> read() throws IOException {
    if (Files.notExists(stored())) {
      return Optional.empty();
    }
    try {
      ByteBuffer content = FORMAT.read(stored());
      if (content.remaining() != 2 * Long.BYTES) {
        throw FileFormat.damaged(stored(), "its length is wrong");
      }
      return Optional.of(
          new Reading(
              Instant.ofEpochMilli(content.getLong()), Instant.ofEpochMilli(content.getLong())));
    } catch (IOException e) {
      throw new IOException(
          PrivateFiles.describe(e) + ". If the system's clock is right, the file can be removed",
          e);
    }
  }

  /**
   * Leaves word for the daemon that the system's clock is right at this time. The word is an empty
   * file's time of change, so it fits on a full disk, and the daemon can read it whoever made it.
   */
  public void accept(Instant systemTime) throws IOException {
    PrivateFiles.create(acceptance()).close();
    Files.setLastModifiedTime(acceptance(), FileTime.from(systemTime));
  }

  void write(Reading reading) throws IOException {
    FORMAT.writeKeepingRoom(
        stored(),
        ByteBuffer.allocate(2 * Long.BYTES)
            .putLong(reading.own().toEpochMilli())
            .putLong(reading.system().toEpochMilli())
            .array());
  }

  Optional<Instant> accepted() throws IOException {
    try {
      return Optional.of(Files.getLastModifiedTime(acceptance()).toInstant());
    } catch (NoSuchFileException e) {
      return Optional.empty();
    }
  }

  void clearAcceptance() throws IOException {
    Files.deleteIfExists(acceptance());
  }

  private Path stored() {
    return directory.resolve("daemon.clock");
  }

  private Path acceptance() {
    return directory.resolve("daemon.clock.accepted");
  }
}
