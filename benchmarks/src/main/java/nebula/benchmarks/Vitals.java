package nebula.benchmarks;

import com.google.common.math.Quantiles;
import java.io.File;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.EnumMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import nebula.storage.internal.PrivateFiles;

/**
 * Follows what one daemon holds through the rounds of a soak, and judges whether it stays flat. The
 * first third of the rounds is for warming up. The median of the last third may then pass that of
 * the middle third by no more than a sign's allowance.
 */
final class Vitals {
  /** The daemon's JVM needs this option to tell its direct memory. */
  static final String JAVA_OPTION = "-XX:NativeMemoryTracking=summary";

  static final int FEWEST_ROUNDS = 3;

  private final String name;
  private final ServerProcess daemon;
  private final Path data;
  private final Map<Sign, List<Long>> readings = new EnumMap<>(Sign.class);

  /** What is followed. An allowance covers what comes and goes in a daemon that has no leak. */
  private enum Sign {
    HEAP("heap", 1024, " KiB", 1024),
    /** Netty's pool takes direct memory in chunks of up to 4 MiB. */
    DIRECT("direct memory", 1024, " KiB", 4096 + 256),
    THREADS("threads", 1, "", 3),
    FILES("open files", 1, "", 3),
    DISK("disk", 1024, " KiB", 128);

    private final String label;
    private final int unit;
    private final String unitName;
    private final int allowance;

    Sign(String label, int unit, String unitName, int allowance) {
      this.label = label;
      this.unit = unit;
      this.unitName = unitName;
      this.allowance = allowance;
    }

    String format(double amount) {
      return String.format(Locale.ROOT, "%,.0f%s", amount, unitName);
    }
  }

  Vitals(String name, ServerProcess daemon, Path data) {
    this.name = name;
    this.daemon = daemon;
    this.data = data;
  }

  /** Takes one reading of each sign, and prints them. It needs Linux. */
  void read() throws IOException {
    Path process = Path.of("/proc", String.valueOf(daemon.pid()));
    Map<Sign, Long> now = new EnumMap<>(Sign.class);
    // A collection closes files that have leaked, so they are counted before the heap.
    now.put(Sign.FILES, (long) PrivateFiles.names(process.resolve("fd")).size());
    now.put(Sign.THREADS, (long) PrivateFiles.names(process.resolve("task")).size());
    now.put(Sign.DISK, workingBytes(data.toFile()));
    now.put(Sign.HEAP, daemon.liveHeap());
    now.put(Sign.DIRECT, daemon.directMemory());
    now.replaceAll((sign, amount) -> amount / sign.unit);
    now.forEach(
        (sign, amount) -> readings.computeIfAbsent(sign, unused -> new ArrayList<>()).add(amount));
    Benchmarks.print(
        "  %-10s  %s",
        name,
        now.entrySet().stream()
            .map(
                one -> one.getKey().label + " " + one.getKey().format(one.getValue().doubleValue()))
            .collect(Collectors.joining(", ")));
  }

  /** Prints a verdict for each sign, and returns whether all are flat. */
  boolean judge() {
    boolean allFlat = true;
    for (Map.Entry<Sign, List<Long>> entry : readings.entrySet()) {
      Sign sign = entry.getKey();
      List<Long> all = entry.getValue();
      int third = all.size() / 3;
      double middle = median(all.subList(all.size() - 2 * third, all.size() - third));
      double last = median(all.subList(all.size() - third, all.size()));
      boolean flat = last - middle <= sign.allowance;
      Benchmarks.print(
          "%-5s  %s, %s: from %s to %s",
          flat ? "flat" : "GROWS", name, sign.label, sign.format(middle), sign.format(last));
      allFlat &= flat;
    }
    return allFlat;
  }

  private static double median(List<Long> amounts) {
    return Quantiles.median().compute(amounts);
  }

  /**
   * Final histograms are left out, since keeping them is the aggregator's job. The daemon deletes
   * files meanwhile, and these methods of File take such a file as empty.
   */
  private static long workingBytes(File file) {
    File[] inside = file.listFiles();
    if (inside == null) {
      return file.getName().endsWith(".final") ? 0 : file.length();
    }
    return Stream.of(inside).mapToLong(Vitals::workingBytes).sum();
  }
}
