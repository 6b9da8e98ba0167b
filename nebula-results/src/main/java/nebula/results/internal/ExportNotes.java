package nebula.results.internal;

import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import nebula.protocol.internal.collection.Parameters;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;

/** What the operator is told about an export. Each note comes once, with all its epochs. */
final class ExportNotes {
  private final Map<String, List<Long>> epochsByNote = new LinkedHashMap<>();
  private boolean empty;

  void open(long epoch) {
    add(epoch, "left out, because an open epoch is not for publication.");
  }

  void incomplete(long epoch) {
    add(epoch, "left out, because the helper's delivery was incomplete.");
  }

  void expired(long epoch) {
    add(epoch, "left out, because the aggregator's retention has deleted the histogram.");
  }

  void otherAttributes(long epoch, List<String> names) {
    add(epoch, "collected under other attributes than today's, namely " + names + ".");
  }

  void nothingToExport() {
    empty = true;
  }

  void included(Parameters parameters, EpochStatus status, int depth) {
    long epoch = status.getEpoch();
    if (status.getState() == EpochState.EPOCH_STATE_CLOSED_EARLY) {
      add(epoch, "closed early, so the estimates miss any reports that were still to come.");
    }
    if (parameters.collection().hasThresholdOnly()) {
      add(epoch, "collected with a threshold only, so there is no differential privacy.");
    }
    if (parameters.collection().getNested() && parameters.depth() > 1) {
      add(
          epoch,
          "nested, and exported at depth %d of %d. Publish no other depth: two together show how many reports stayed hidden."
              .formatted(depth, parameters.depth()));
    } else if (depth < parameters.depth() && !parameters.isListed()) {
      add(epoch, "each row sums the revealed records only, so it is a lower bound.");
    }
  }

  List<String> sentences() {
    List<String> sentences = new ArrayList<>();
    epochsByNote.forEach((note, epochs) -> sentences.add(named(epochs) + ": " + note));
    if (empty) {
      sentences.add("There is no closed epoch to export.");
    }
    return sentences;
  }

  private void add(long epoch, String note) {
    epochsByNote.computeIfAbsent(note, unused -> new ArrayList<>()).add(epoch);
  }

  /** Names ascending epochs, as in "Epochs 3 to 7, 9". */
  private static String named(List<Long> epochs) {
    List<String> runs = new ArrayList<>();
    int first = 0;
    for (int i = 0; i < epochs.size(); i++) {
      if (i + 1 == epochs.size() || epochs.get(i + 1) != epochs.get(i) + 1) {
        runs.add(epochs.get(first) + (i == first ? "" : " to " + epochs.get(i)));
        first = i + 1;
      }
    }
    return (epochs.size() == 1 ? "Epoch " : "Epochs ") + String.join(", ", runs);
  }
}
