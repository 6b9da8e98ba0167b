package nebula.telemetry;

import java.util.List;
import java.util.Optional;
import nebula.telemetry.internal.Catalog;
import nebula.telemetry.internal.MemoryRecorder;

/**
 * A {@link Telemetry} for an app's unit tests. It checks declarations and values as the real one
 * does, and uses no thread, disk or network. All that it records falls into one epoch.
 *
 * <pre>{@code
 * FakeTelemetry fake = Telemetry.builder(Path.of("collections")).counter("searches").buildFake();
 * new SearchScreen(fake).search("nebula");
 * assertEquals(Optional.of(List.of("1..10")), fake.recorded("searches"));
 * }</pre>
 */
public final class FakeTelemetry extends Telemetry {
  private final Catalog catalog;
  private final MemoryRecorder memory;

  FakeTelemetry(Catalog catalog, MemoryRecorder memory) {
    super(catalog, memory);
    this.catalog = catalog;
    this.memory = memory;
  }

  /**
   * Returns the record that would be uploaded for a collection, with a value for each attribute. A
   * gathered metric that was not touched has its default. There is none for a collection that has
   * had no report, or while the user has opted out.
   *
   * @throws IllegalArgumentException if no collection has this id
   */
  public Optional<List<String>> recorded(String id) {
    return memory.recorded(catalog.get(id));
  }
}
