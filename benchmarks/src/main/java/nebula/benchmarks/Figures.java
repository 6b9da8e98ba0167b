package nebula.benchmarks;

import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import nebula.text.internal.Json;
import org.jspecify.annotations.Nullable;

/**
 * The ratios that one run measured, each in a group such as {@code speedup}, and what is behind
 * them.
 */
final class Figures {
  private record Figure(
      String group,
      String key,
      String unit,
      String against,
      Rounds other,
      Rounds ours,
      Rounds ratio) {}

  private final Map<String, Figure> figures = new LinkedHashMap<>();

  /** Adds a cost, such as a time. Its ratio says how many times as much the peer takes. */
  void cost(String group, String key, String unit, Rounds peer, Rounds ours) {
    add(new Figure(group, key, unit, "peer", peer, ours, peer.over(ours)));
  }

  /** Adds a rate under {@code of_floor}. Its ratio is our share of the floor's rate. */
  void rate(String key, String unit, Rounds floor, Rounds ours) {
    add(new Figure("of_floor", key, unit, "floor", floor, ours, ours.over(floor)));
  }

  private void add(Figure figure) {
    figures.put(figure.group + "." + figure.key, figure);
  }

  void printTable() {
    Benchmarks.print("%-34s %14s %12s  %s", "", "peer or floor", "Nebula", "ratio (range)");
    figures.forEach(
        (name, figure) ->
            Benchmarks.print(
                "%-34s %,14.2f %,12.2f  %-24s %s",
                name, figure.other.median(), figure.ours.median(), figure.ratio, figure.unit));
  }

  /**
   * Returns each group's medians, their ranges under {@code range}, and both sides under {@code
   * raw}.
   */
  Map<String, @Nullable Object> json() {
    Map<String, Map<String, Double>> medians = new LinkedHashMap<>();
    Map<String, List<Double>> ranges = new LinkedHashMap<>();
    Map<String, Object> raw = new LinkedHashMap<>();
    figures.forEach(
        (name, figure) -> {
          medians
              .computeIfAbsent(figure.group, unused -> new LinkedHashMap<>())
              .put(figure.key, figure.ratio.median());
          ranges.put(name, figure.ratio.range());
          raw.put(
              List.of("speedup", "size").contains(figure.group) ? figure.key : name,
              Json.object(
                  "unit",
                  figure.unit,
                  figure.against,
                  figure.other.median(),
                  "nebula",
                  figure.ours.median()));
        });
    Map<String, @Nullable Object> json = new LinkedHashMap<>(medians);
    json.put("range", ranges);
    json.put("raw", raw);
    return json;
  }
}
