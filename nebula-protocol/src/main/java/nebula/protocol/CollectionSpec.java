package nebula.protocol;

import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.protocol.internal.collection.CollectionRules;
import nebula.v1.Attribute;

/**
 * The checked, public parameters of one question. Immutable.
 *
 * <p>Apps ship their own copy of the collection file. One fetched from the aggregator would let it
 * choose the threshold.
 */
public final class CollectionSpec {
  private final nebula.v1.Collection message;

  private CollectionSpec(nebula.v1.Collection message) {
    try {
      CollectionRules.check(message);
    } catch (IllegalArgumentException e) {
      throw invalid(e);
    }
    this.message = message;
  }

  /**
   * Reads a collection file. A form that is most likely a mistake, such as a thirteenth month, is
   * taken with a warning to the {@code java.util.logging} logger {@code nebula.protocol}.
   *
   * @throws InvalidCollectionException if it is not a valid collection, or is over 1 MiB
   */
  public static CollectionSpec load(Path file) throws IOException {
    try (InputStream in = Files.newInputStream(file)) {
      return of(CollectionJson.parse(file.toString(), CollectionJson.readText(in)));
    } catch (IllegalArgumentException e) {
      throw new InvalidCollectionException(file + ": " + e.getMessage());
    }
  }

  /**
   * Reads the text of a collection file, with the same warnings as {@link #load}.
   *
   * @throws InvalidCollectionException if it is not a valid collection
   */
  public static CollectionSpec parse(String json) {
    try {
      return of(CollectionJson.parse(json));
    } catch (IllegalArgumentException e) {
      throw invalid(e);
    }
  }

  /**
   * Checks a collection message.
   *
   * @throws InvalidCollectionException if it is not a valid collection
   */
  public static CollectionSpec of(nebula.v1.Collection message) {
    return new CollectionSpec(message);
  }

  /** Returns the collection's name. */
  public String id() {
    return message.getId();
  }

  /** Returns the names of a record's attributes, in order. */
  public List<String> attributeNames() {
    return message.getAttributesList().stream().map(Attribute::getName).toList();
  }

  /** Returns all parameters. */
  public nebula.v1.Collection toProto() {
    return message;
  }

  @Override
  public String toString() {
    return "collection " + id();
  }

  private static InvalidCollectionException invalid(IllegalArgumentException cause) {
    return new InvalidCollectionException(String.valueOf(cause.getMessage()));
  }
}
