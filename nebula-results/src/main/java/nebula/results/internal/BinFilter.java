package nebula.results.internal;

import com.google.common.collect.ImmutableMap;
import com.google.common.collect.Maps;
import com.google.common.collect.Sets;
import java.util.Collections;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Predicate;
import nebula.protocol.internal.collection.Parameters;
import nebula.v1.AttributeFilter;

/**
 * The values that some attributes must have, spelled exactly as in the bins. It goes by the
 * attributes' names, since their order may differ between epochs. A bin that lacks an attribute
 * passes the condition on it.
 */
public record BinFilter(Map<String, Set<String>> allowed) {
  public static final BinFilter ALL = new BinFilter(Map.of());

  public BinFilter {
    allowed =
        ImmutableMap.copyOf(
            Maps.transformValues(
                allowed, values -> Collections.unmodifiableSet(new HashSet<>(values))));
  }

  public static BinFilter fromProto(List<AttributeFilter> filters) {
    Map<String, Set<String>> allowed = new HashMap<>();
    for (AttributeFilter filter : filters) {
      allowed.merge(
          filter.getAttribute(),
          new HashSet<>(filter.getValuesList()),
          (one, other) -> new HashSet<>(Sets.intersection(one, other)));
    }
    return new BinFilter(allowed);
  }

  public List<AttributeFilter> toProto() {
    return allowed.entrySet().stream()
        .map(
            entry ->
                AttributeFilter.newBuilder()
                    .setAttribute(entry.getKey())
                    .addAllValues(entry.getValue())
                    .build())
        .toList();
  }

  /** Returns the test of a bin's values in an epoch with these parameters. */
  public Predicate<List<String>> test(Parameters parameters) {
    List<String> names = parameters.attributeNames();
    return values -> {
      for (int i = 0; i < values.size(); i++) {
        Set<String> wanted = allowed.get(names.get(i));
        if (wanted != null && !wanted.contains(values.get(i))) {
          return false;
        }
      }
      return true;
    };
  }
}
