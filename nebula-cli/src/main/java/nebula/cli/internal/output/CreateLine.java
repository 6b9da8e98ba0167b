package nebula.cli.internal.output;

import static com.google.common.base.Preconditions.checkArgument;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.stream.Collectors.joining;

import java.math.BigDecimal;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.Locale;
import java.util.stream.Stream;
import nebula.protocol.internal.collection.Parameters;
import nebula.text.internal.BinOrder;
import nebula.text.internal.SafeText;
import nebula.v1.Attribute;

/** The {@code nebula collection create} command that makes a collection with a helper. */
public record CreateLine(String id, Parameters parameters) {
  /** Linux takes 128 KiB in one argument, and other systems little more in all of them. */
  private static final int MAX_LIST_BYTES = 100_000;

  /** Throws IllegalArgumentException if no command line can carry these lists. */
  public static void checkLists(List<Attribute> lists) {
    checkArgument(
        lists.stream().noneMatch(list -> list.getName().contains("=")),
        "--values cannot take a name with = in it");
    String all = lists.stream().map(CreateLine::list).collect(joining());
    checkArgument(all.indexOf('\0') < 0, "a command line cannot hold a value with a zero byte");
    checkArgument(
        all.getBytes(UTF_8).length <= MAX_LIST_BYTES, "the lists are too long for a command line");
  }

  /** Returns the arguments after {@code nebula}, for a program that needs no shell. */
  List<String> arguments() {
    return parts().stream().flatMap(List::stream).toList();
  }

  /** Returns the command for a shell, with {@code between} before each attribute. */
  String forShell(String between) {
    return parts().stream()
        .map(part -> part.stream().map(CreateLine::quoted).collect(joining(" ")))
        .collect(joining(between, "nebula ", ""));
  }

  private List<List<String>> parts() {
    List<String> start = new ArrayList<>(List.of("collection", "create", id, "--helper"));
    start.addAll(List.of("--epsilon", exact(parameters.epsilon())));
    start.addAll(List.of("--delta", exact(parameters.delta())));
    if (!parameters.isListed()) {
      start.addAll(List.of("--threshold", String.valueOf(parameters.threshold())));
    }
    if (parameters.collection().getNested()) {
      start.add("--nested");
    }
    List<List<String>> parts = new ArrayList<>(List.of(start));
    for (Attribute attribute : parameters.collection().getAttributesList()) {
      parts.add(
          parameters.isListed()
              ? List.of("--values", list(attribute))
              : List.of("--attribute", attribute.getName() + ":" + attribute.getMaxBytes()));
    }
    // A value that starts with a dash could be taken for a flag, unless = ties it to its own.
    return parts.stream()
        .map(p -> p.get(1).startsWith("-") ? List.of(String.join("=", p)) : p)
        .toList();
  }

  private static String exact(double number) {
    return BigDecimal.valueOf(number).stripTrailingZeros().toString().toLowerCase(Locale.ROOT);
  }

  /**
   * A list is a row of CSV, in which spaces around an unquoted value would be dropped. Results come
   * in its order, so numbers and buckets rise.
   */
  private static String list(Attribute attribute) {
    return Stream.concat(
            BinOrder.numbersRising(attribute.getValuesList()).stream(),
            attribute.getValuesList().stream())
        .distinct()
        .map(
            value ->
                value.matches("[^,\"\\p{Cc}]+") && value.equals(value.strip())
                    ? value
                    : '"' + value.replace("\"", "\"\"") + '"')
        .collect(joining(",", attribute.getName() + "=", ""));
  }

  /** Characters that would act on a terminal are written as their bytes, in $'...' quotes. */
  private static String quoted(String word) {
    if (word.matches("[\\w-][\\w.,:=+/-]*")) {
      return word;
    }
    return word.codePoints()
        .mapToObj(Character::toString)
        .map(
            character -> {
              if (!SafeText.forTerminal(character).equals(character)) {
                HexFormat escapes = HexFormat.of().withPrefix("\\x");
                return "'$'" + escapes.formatHex(character.getBytes(UTF_8)) + "''";
              }
              return character.equals("'") ? "'\\''" : character;
            })
        .collect(joining("", "'", "'"));
  }
}
