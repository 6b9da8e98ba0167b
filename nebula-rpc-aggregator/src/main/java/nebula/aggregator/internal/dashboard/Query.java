package nebula.aggregator.internal.dashboard;

import com.google.common.base.Splitter;
import com.google.common.collect.ListMultimap;
import com.google.common.primitives.Ints;
import java.io.IOException;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import nebula.results.internal.EpochChoice;
import nebula.results.internal.ResultSource;
import nebula.results.internal.Slice;

/**
 * The parameters of a request, which are named and read as the command's flags are. An empty one
 * counts as absent, and a wrong one throws an IllegalArgumentException that names it.
 */
record Query(ListMultimap<String, String> given) {
  /** Refuses any other parameter, since a misspelt filter would otherwise give a wrong answer. */
  void allowOnly(String... names) {
    for (String name : given.keySet()) {
      if (!List.of(names).contains(name)) {
        throw new IllegalArgumentException(
            "there is no parameter \"%s\" here; there are %s".formatted(name, List.of(names)));
      }
    }
  }

  String text(String name) {
    List<String> values = all(name);
    if (values.size() > 1) {
      throw new IllegalArgumentException(name + " is given more than once");
    }
    return values.isEmpty() ? "" : values.get(0);
  }

  int number(String name, int otherwise) {
    String text = text(name);
    if (!text.matches("[0-9]{0,18}")) {
      throw new IllegalArgumentException(name + " must be a whole number");
    }
    return text.isEmpty() ? otherwise : Ints.saturatedCast(Long.parseLong(text));
  }

  /** Returns the format that is asked for. The first of those offered is the default. */
  String format(String... offered) {
    String format = text("format");
    if (!format.isEmpty() && !List.of(offered).contains(format)) {
      throw new IllegalArgumentException("format must be " + String.join(" or ", offered));
    }
    return format.isEmpty() ? offered[0] : format;
  }

  long epoch(ResultSource source) throws IOException {
    return choice("epoch").orElse(EpochChoice.latest()).resolve(source);
  }

  EpochChoice since() {
    return choice("since").orElse(new EpochChoice.Numbered(0));
  }

  long until(ResultSource source) throws IOException {
    Optional<EpochChoice> until = choice("until");
    return until.isPresent() ? until.get().until(source) : Long.MAX_VALUE;
  }

  /** Commas part the names in {@code by}, unless the whole is an attribute's name. */
  Slice slice(ResultSource source) {
    List<String> attributes = source.parameters().attributeNames();
    List<String> by =
        all("by").stream()
            .flatMap(
                names ->
                    attributes.contains(names)
                        ? Stream.of(names)
                        : Splitter.on(',').splitToStream(names))
            .toList();
    return Slice.parse(all("where"), by, number("depth", 0));
  }

  private Optional<EpochChoice> choice(String name) {
    return Optional.of(text(name)).filter(text -> !text.isEmpty()).map(EpochChoice::parse);
  }

  private List<String> all(String name) {
    return given.get(name).stream().filter(value -> !value.isEmpty()).toList();
  }
}
