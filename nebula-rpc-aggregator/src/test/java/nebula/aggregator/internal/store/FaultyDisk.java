package nebula.aggregator.internal.store;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.Random;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import nebula.storage.internal.journal.Medium;

/** Real files that can fill up, fail, and lose what was not synced. */
final class FaultyDisk implements Medium.Opener {
  /** What goes wrong, until it is set back. */
  enum Fault {
    NONE,
    FULL,
    SYNC,
    READ,
    EVERYTHING
  }

  volatile Fault fault = Fault.NONE;

  /** Only files with this in their name fail. */
  volatile String failingFiles = "";

  /** This runs after each write and before each sync, and may block or throw an Error. */
  volatile Runnable afterWrite = () -> {};

  volatile Runnable beforeSync = () -> {};

  private final Random random;
  private final Set<FaultyFile> open = ConcurrentHashMap.newKeySet();

  FaultyDisk(Random random) {
    this.random = random;
  }

  @Override
  public Medium open(Path file) throws IOException {
    FaultyFile opened = new FaultyFile(Medium.ofFile(file), file.getFileName().toString());
    open.add(opened);
    return opened;
  }

  /** Ends the process. In a power cut, what was not synced is also cut short and holed. */
  void crash(boolean powerCut) throws IOException {
    for (FaultyFile file : open) {
      long unsynced = file.real.size() - file.durable;
      if (powerCut && unsynced > 0) {
        long hole = file.durable + random.nextLong(unsynced);
        file.real.write(ByteBuffer.allocate(random.nextInt(40)), hole);
        file.real.truncate(file.durable + random.nextLong(unsynced + 1));
      }
      file.close();
    }
  }

  private final class FaultyFile implements Medium {
    private final Medium real;
    private final String name;
    private volatile long durable;

    FaultyFile(Medium real, String name) {
      this.name = name;
      this.real = real;
    }

    @Override
    public void read(ByteBuffer target, long position) throws IOException {
      failOn(Fault.READ);
      real.read(target, position);
    }

    @Override
    public void write(ByteBuffer bytes, long position) throws IOException {
      if (fault == Fault.FULL && name.contains(failingFiles)) {
        real.write(bytes.slice(bytes.position(), bytes.remaining() / 2), position);
      }
      failOn(Fault.FULL);
      real.write(bytes, position);
      afterWrite.run();
    }

    @Override
    public void truncate(long size) throws IOException {
      failOn(Fault.EVERYTHING);
      real.truncate(size);
      durable = Math.min(durable, size);
    }

    @Override
    public void sync() throws IOException {
      beforeSync.run();
      failOn(Fault.SYNC);
      durable = real.size();
    }

    @Override
    public long size() throws IOException {
      return real.size();
    }

    @Override
    public void close() throws IOException {
      open.remove(this);
      real.close();
    }

    private void failOn(Fault kind) throws IOException {
      if ((fault == kind || fault == Fault.EVERYTHING) && name.contains(failingFiles)) {
        throw new IOException("the disk failed: " + fault);
      }
    }
  }
}
