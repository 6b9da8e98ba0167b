package nebula.protocol.internal.collection;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import nebula.v1.Attribute;

/**
 * The cells of a collection of listed values. A cell is one value from each attribute's list. Cells
 * are numbered from zero, with the last attribute changing fastest. Immutable.
 */
public final class Cells {
  public static final int MAX = 100_000;

  private final List<Attribute> attributes;
  private final List<Map<String, Integer>> positions = new ArrayList<>();

  Cells(List<Attribute> attributes) {
    this.attributes = attributes;
    for (Attribute attribute : attributes) {
      Map<String, Integer> byValue = new HashMap<>();
      for (String value : attribute.getValuesList()) {
        byValue.put(value, byValue.size());
      }
      positions.add(byValue);
    }
  }

  public int size() {
    return under(0);
  }

  /** Returns how many cells share their values in the first {@code depth} attributes. */
  public int under(int depth) {
    return attributes.stream()
        .skip(depth)
        .mapToInt(Attribute::getValuesCount)
        .reduce(1, (a, b) -> a * b);
  }

  /**
   * Returns the number of the cell with these values, which are in NFC. For fewer values than
   * attributes it returns the first cell under them, so the numbers order the bins of any depth as
   * the lists do.
   *
   * @throws IllegalArgumentException if a value is not listed. The message does not show the value.
   */
  public int numberOf(List<String> values) {
    int cell = 0;
    for (int i = 0; i < values.size(); i++) {
      Integer position = positions.get(i).get(values.get(i));
      if (position == null) {
        throw new IllegalArgumentException(
            "the value of \""
                + attributes.get(i).getName()
                + "\" is not one of the "
                + positions.get(i).size()
                + " that the collection lists");
      }
      cell = cell * positions.get(i).size() + position;
    }
    return cell * under(values.size());
  }

  public List<String> valuesOf(int cell) {
    String[] values = new String[attributes.size()];
    int rest = cell;
    for (int i = values.length - 1; i >= 0; i--) {
      Attribute attribute = attributes.get(i);
      values[i] = attribute.getValues(rest % attribute.getValuesCount());
      rest /= attribute.getValuesCount();
    }
    return List.of(values);
  }
}
