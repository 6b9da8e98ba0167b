package nebula.results.internal;

import com.google.common.collect.Comparators;
import com.google.common.collect.Lists;
import java.io.IOException;
import java.io.PrintWriter;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.Iterator;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Consumer;
import nebula.protocol.internal.collection.Parameters;
import nebula.text.internal.BinOrder;
import nebula.text.internal.HelperEpoch;
import nebula.v1.Bin;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;

/**
 * The results that may be published: a row for each value of each closed epoch, at one depth.
 *
 * <p>The bytes are a function of the public parameters and of the revealed bins. An epoch whose
 * reports all stayed hidden must therefore leave the same trace as one without reports, which is
 * none, not even a column. The {@link #notes} are for the operator and do not keep that rule.
 */
public final class Export {
  /** The forms that an export takes. */
  public enum Format {
    CSV,
    JSONL
  }

  private static final Comparator<Bin> BY_VALUES =
      Comparator.comparing(
          Bin::getValuesList, Comparators.lexicographical(Comparator.<String>naturalOrder()));

  private record Part(long epoch, int depth) {}

  private final ResultSource source;
  private final int depth;
  private final List<Part> parts = new ArrayList<>();
  private final Set<String> attributes = new LinkedHashSet<>();
  private final ExportNotes notes = new ExportNotes();

  private Export(ResultSource source, int depth) {
    this.source = source;
    this.depth = depth;
  }

  /**
   * Chooses the epochs and the columns, so that a refusal comes before the first byte.
   *
   * @param since the first epoch to include
   * @param depth how many leading attributes a row has, or zero for all of them. Only with all of
   *     them does a nested collection's row count no report whose last layers stayed hidden.
   */
  public static Export plan(ResultSource source, long since, int depth) throws IOException {
    Parameters today = source.parameters();
    if (depth < 0 || depth > today.depth()) {
      throw new IllegalArgumentException(
          "the depth must be from 1 to " + today.depth() + ", not " + depth);
    }
    Export export = new Export(source, depth);
    export.attributes.addAll(export.namesIn(today));
    for (EpochStatus status : source.epochs()) {
      if (status.getEpoch() >= since) {
        export.consider(status);
      }
    }
    if (export.parts.isEmpty()) {
      export.notes.nothingToExport();
    }
    return export;
  }

  /**
   * Plans an export from an epoch that a user named. Here {@code final} is the latest epoch that
   * has a row, because whether a later one is listed at all depends on its hidden reports.
   */
  public static Export plan(ResultSource source, EpochChoice since, int depth) throws IOException {
    if (!(since instanceof EpochChoice.Final)) {
      return plan(source, since.since(source), depth);
    }
    Export all = plan(source, 0, depth);
    for (Part part : Lists.reverse(all.parts)) {
      if (all.hasRows(part)) {
        return plan(source, part.epoch, depth);
      }
    }
    return all;
  }

  /** Says what is left out, and what to know before publishing. */
  public List<String> notes(Format format) {
    List<String> all = new ArrayList<>(notes.sentences());
    if (format == Format.CSV) {
      all.addAll(new ExportRows(List.copyOf(attributes)).renamedColumns());
    }
    return all;
  }

  /**
   * Writes the rows as they are read, oldest epoch first. It stops once {@code out} has failed.
   *
   * @throws IOException if an epoch cannot be read in full. What was written is then incomplete.
   */
  public void write(PrintWriter out, Format format) throws IOException {
    ExportRows rows = new ExportRows(List.copyOf(attributes));
    if (format == Format.CSV) {
      rows.header(out);
    }
    for (Part part : parts) {
      if (out.checkError()) {
        return;
      }
      try (EpochBins bins = source.read(part.epoch, part.depth)) {
        if (!mayBePublished(bins)) {
          throw new IOException("it is no longer final");
        }
        inOrder(bins, format == Format.CSV ? rows.csv(out, bins) : ExportRows.jsonl(out, bins));
      } catch (IOException | UncheckedIOException e) {
        throw new IOException(
            "the export is incomplete, because epoch %d could not be read: %s"
                .formatted(part.epoch, e.getMessage()),
            e);
      }
    }
  }

  private void consider(EpochStatus listed) throws IOException {
    long epoch = listed.getEpoch();
    if (listed.getState() == EpochState.EPOCH_STATE_OPEN) {
      notes.open(epoch);
      return;
    }
    if (listed.getExpired()) {
      notes.expired(epoch);
      return;
    }
    Parameters today = source.parameters();
    // This read is for the epoch's own parameters, so its filter spares the source the bins.
    BinFilter none = new BinFilter(Map.of(today.attributeNames().get(0), Set.of()));
    Parameters then;
    try (EpochBins head = source.read(epoch, 0, none)) {
      if (!mayBePublished(head)) {
        notes.incomplete(epoch);
        return;
      }
      then = head.parameters();
    }
    List<String> names = namesIn(then);
    Part part = new Part(epoch, names.size());
    if (!names.equals(namesIn(today))) {
      if (!hasRows(part)) {
        return;
      }
      attributes.addAll(names);
      notes.otherAttributes(epoch, names);
    }
    parts.add(part);
    notes.included(then, listed, part.depth);
  }

  private boolean hasRows(Part part) throws IOException {
    try (EpochBins bins = source.read(part.epoch, part.depth)) {
      return bins.iterator().hasNext();
    }
  }

  private List<String> namesIn(Parameters parameters) {
    List<String> names = parameters.attributeNames();
    return depth == 0 ? names : names.subList(0, Math.min(depth, names.size()));
  }

  private static boolean mayBePublished(EpochBins epoch) {
    EpochState state = epoch.status().getState();
    return epoch.parameters().usesHelper()
        ? new HelperEpoch(epoch.parameters(), epoch.status()).isForPublication()
        : state == EpochState.EPOCH_STATE_CLOSED || state == EpochState.EPOCH_STATE_CLOSED_EARLY;
  }

  /**
   * Passes on listed values in their lists' order, and others largest first. Equal counts are
   * sorted here, so that no engine's order of arrival can show.
   */
  private static void inOrder(EpochBins epoch, Consumer<Bin> row) {
    if (epoch.parameters().isListed()) {
      BinOrder.unranked(epoch.parameters(), epoch.bins().toList(), Bin::getValuesList).forEach(row);
      return;
    }
    List<Bin> equals = new ArrayList<>();
    for (Iterator<Bin> bins = epoch.iterator(); bins.hasNext(); ) {
      Bin bin = bins.next();
      if (!equals.isEmpty() && equals.get(0).getCount() != bin.getCount()) {
        equals.stream().sorted(BY_VALUES).forEachOrdered(row);
        equals.clear();
      }
      equals.add(bin);
    }
    equals.stream().sorted(BY_VALUES).forEachOrdered(row);
  }
}
