package nebula.benchmarks;

import com.google.common.base.Preconditions;
import com.google.common.io.Closer;
import com.google.common.util.concurrent.Uninterruptibles;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Clock;
import java.time.Duration;
import java.time.temporal.ChronoUnit;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Random;
import java.util.TreeMap;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.stream.Stream;
import nebula.cli.internal.Main;
import nebula.protocol.internal.collection.Epochs;
import nebula.rpc.internal.Threads;
import nebula.storage.internal.PrivateFiles;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

/**
 * Kills the helper and the aggregator at random moments, while uploads flow and one-second epochs
 * are delivered. {@link UploadLedger} accounts for every upload.
 */
@Command(
    name = "crash",
    description = "Kills either daemon at random, and accounts for every upload.")
final class Crashes implements Callable<Integer> {
  private static final int SENDERS = 3;

  @Option(names = "--kills", paramLabel = "N", description = "Default: 1000.")
  int kills = 1000;

  private final Clock clock = Clock.systemUTC();

  @Override
  public Integer call() throws IOException {
    Epochs epochs =
        new Epochs(
            clock.instant().truncatedTo(ChronoUnit.SECONDS),
            Duration.ofSeconds(1),
            Duration.ofHours(2),
            Duration.ofSeconds(1));
    try (Closer closer = Closer.create()) {
      Path directory = Benchmarks.scratch(closer);
      HelperPair pair =
          closer.register(
              new HelperPair(directory, UploadLedger.collection("crash", epochs), Main.class));
      UploadLedger ledger = new UploadLedger(pair);
      for (HelperPair.Party party : HelperPair.Party.values()) {
        start(pair, party, "ArchiveClassesAtExit");
      }
      ExecutorService threads = Threads.pool("sender", SENDERS);
      List<CompletableFuture<Void>> senders =
          Stream.generate(
                  () ->
                      CompletableFuture.runAsync(
                          () -> ledger.keepSending(upload -> ledger.overGrpc(pair.helper, upload)),
                          threads))
              .limit(SENDERS)
              .toList();
      Map<String, Integer> moments;
      try {
        archiveClasses(pair);
        moments = killAtRandom(pair, ledger, directory);
      } finally {
        ledger.stop();
      }
      senders.forEach(CompletableFuture::join);
      Benchmarks.print("%d kills: %s", kills, moments);
      return ledger.account() ? 0 : 1;
    }
  }

  /** Returns how many kills hit each daemon in each situation. */
  private Map<String, Integer> killAtRandom(HelperPair pair, UploadLedger ledger, Path directory)
      throws IOException {
    Map<String, Integer> moments = new TreeMap<>();
    Random random = new Random();
    for (int kill = 1; kill <= kills; kill++) {
      HelperPair.Party victim =
          random.nextBoolean() ? HelperPair.Party.HELPER : HelperPair.Party.AGGREGATOR;
      // Most kills wait until both daemons work. The others can hit one that is still restoring its
      // files.
      if (random.nextInt(10) > 0) {
        awaitBoth(pair);
        awaitAnUpload(ledger);
      }
      Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(random.nextInt(700)));
      Preconditions.checkState(
          pair.process(victim).isAlive(),
          "a daemon ended by itself: %s",
          pair.process(victim).log());
      pair.process(victim).close();
      Path files = directory.resolve("helper/crash");
      boolean delivering =
          Files.exists(files)
              && PrivateFiles.names(files).stream().anyMatch(name -> name.endsWith(".delivering"));
      moments.merge(
          victim.name().toLowerCase(Locale.ROOT)
              + (delivering ? " in a delivery" : " between deliveries"),
          1,
          Integer::sum);
      start(pair, victim, "SharedArchiveFile");
      if (kill % 50 == 0) {
        System.err.println(kill + " kills, " + ledger.acknowledged() + " uploads");
      }
    }
    awaitBoth(pair);
    return moments;
  }

  private static void awaitAnUpload(UploadLedger ledger) {
    for (long before = ledger.acknowledged(); ledger.acknowledged() == before; ) {
      Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(10));
    }
  }

  private static void awaitBoth(HelperPair pair) throws IOException {
    for (HelperPair.Party party : HelperPair.Party.values()) {
      pair.awaitReady(party);
    }
  }

  /**
   * Lets the daemons do one delivery and stop in good order, so that each leaves an archive of its
   * classes.
   */
  private static void archiveClasses(HelperPair pair) throws IOException {
    awaitBoth(pair);
    var unused = pair.awaitFinal(0);
    for (HelperPair.Party party : HelperPair.Party.values()) {
      pair.process(party).stop();
      start(pair, party, "SharedArchiveFile");
    }
  }

  /** The daemons live for seconds, so the options are those for a quick start. */
  private static void start(HelperPair pair, HelperPair.Party party, String archiveOption)
      throws IOException {
    pair.start(
        party,
        "-XX:TieredStopAtLevel=1",
        "-XX:+UseSerialGC",
        "-Xmx256m",
        "-XX:" + archiveOption + "=" + party + ".jsa");
  }
}
