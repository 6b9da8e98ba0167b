package nebula.analysis.internal.truth;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.collect.Comparators;
import com.google.common.collect.Interner;
import com.google.common.collect.Interners;
import java.util.Collections;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import nebula.protocol.internal.report.Padding;
import nebula.text.internal.BinOrder;
import nebula.v1.Attribute;

/** A data set in clear text: how many clients hold each record. */
public final class TrueCounts {
  public static final Comparator<Iterable<String>> ORDER =
      Comparators.lexicographical(Comparator.<String>naturalOrder());

  /** Up to this many clients, sums of counts stay exact in a double. */
  private static final long MAX_CLIENTS = 1_000_000_000_000_000L;

  private final List<String> names;
  private final Map<List<String>, Long> records = new LinkedHashMap<>();
  private final Interner<String> values = Interners.newStrongInterner();
  private long clients;

  public TrueCounts(List<String> names) {
    this.names = List.copyOf(names);
  }

  public void add(List<String> record, long holders) {
    if (holders > MAX_CLIENTS - clients) {
      throw new IllegalArgumentException("the counts add up to more than 10^15 clients");
    }
    if (holders > 0) {
      records.merge(
          record.stream().map(Padding::normalize).map(values::intern).toList(), holders, Long::sum);
      clients += holders;
    }
  }

  public List<String> names() {
    return names;
  }

  public int depth() {
    return names.size();
  }

  public long clients() {
    return clients;
  }

  /** Returns the number of holders of each prefix of this many attributes. */
  public Map<List<String>, Long> at(int depth) {
    if (depth == depth()) {
      return Collections.unmodifiableMap(records);
    }
    Map<List<String>, Long> prefixes = new LinkedHashMap<>();
    records.forEach(
        (record, holders) -> prefixes.merge(record.subList(0, depth), holders, Long::sum));
    return prefixes;
  }

  /** Returns attributes that list the values in these records, sorted or as rising buckets. */
  public List<Attribute> listedAttributes() {
    return IntStream.range(0, depth())
        .mapToObj(
            i ->
                Attribute.newBuilder()
                    .setName(names.get(i))
                    .addAllValues(
                        BinOrder.bucketsRising(
                            records.keySet().stream()
                                .map(record -> record.get(i))
                                .distinct()
                                .sorted()
                                .toList()))
                    .build())
        .toList();
  }

  /** Returns attributes that are just wide enough for these records. */
  public List<Attribute> attributes() {
    return IntStream.range(0, depth())
        .mapToObj(
            i ->
                Attribute.newBuilder()
                    .setName(names.get(i))
                    .setMaxBytes(
                        records.keySet().stream()
                            .mapToInt(record -> record.get(i).getBytes(UTF_8).length)
                            .reduce(1, Math::max))
                    .build())
        .toList();
  }
}
