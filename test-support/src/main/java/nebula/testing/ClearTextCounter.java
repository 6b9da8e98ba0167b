package nebula.testing;

import static java.util.Objects.requireNonNull;

import com.google.common.collect.ConcurrentHashMultiset;
import com.google.common.collect.Multiset;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.stream.Stream;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.ReportEncoder;
import nebula.v1.Report;

/** What an aggregator should reveal, worked out with no cryptography. */
public final class ClearTextCounter {
  private final Parameters parameters;
  private final Multiset<List<String>> records = ConcurrentHashMultiset.create();

  public ClearTextCounter(Parameters parameters) {
    this.parameters = parameters;
  }

  public void add(List<String> values, int reports) {
    records.add(values, reports);
  }

  /** Counts skewed random records, and returns their reports in random order. */
  public List<Report> addRandom(long epoch, int count, Random random) {
    Primitives primitives = Fixtures.seeded(random.nextLong());
    Map<List<String>, ReportEncoder> encoders = new HashMap<>();
    List<Report> reports = new ArrayList<>();
    for (int i = 0; i < count; i++) {
      List<String> values =
          Stream.generate(() -> "v" + (int) (1.5 * random.nextExponential()))
              .limit(parameters.depth())
              .toList();
      add(values, 1);
      reports.add(
          encoders
              .computeIfAbsent(
                  values, unused -> Fixtures.encoder(primitives, parameters, epoch, values))
              .newReport());
    }
    return reports;
  }

  /** The counts at every depth, by values joined with slashes. */
  public Map<String, Long> counts() {
    Map<String, Long> counts = new HashMap<>();
    for (Multiset.Entry<List<String>> record : records.entrySet()) {
      if (parameters.collection().getNested() || record.getCount() >= parameters.threshold()) {
        for (int depth = 1; depth <= parameters.depth(); depth++) {
          counts.merge(
              String.join("/", requireNonNull(record.getElement()).subList(0, depth)),
              (long) record.getCount(),
              Long::sum);
        }
      }
    }
    counts.values().removeIf(count -> count < parameters.threshold());
    return counts;
  }
}
