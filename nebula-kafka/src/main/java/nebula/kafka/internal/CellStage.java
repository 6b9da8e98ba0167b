package nebula.kafka.internal;

import static java.util.Objects.requireNonNullElse;
import static nebula.kafka.internal.Codec.None.NONE;

import com.google.common.primitives.ImmutableLongArray;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import nebula.protocol.internal.privacy.Noise;

/**
 * The owner of some cells of listed values. It counts their reports, and publishes nothing until
 * every intake task's barrier has come. Then it publishes each count with a draw of noise added.
 *
 * <p>A cell has one owner, and a draw commits in one transaction with the note that it was made. So
 * the cluster has one draw for each cell, and no count leaves this task's store without it.
 */
final class CellStage extends Stage {
  /** Cells are owned and published in blocks of this many. Stored records depend on the number. */
  private static final int BLOCK_CELLS = 256;

  CellStage(Shared shared) {
    super(shared, OwnerStage.NAME);
  }

  static int ownerOf(int cell, int partitions) {
    return cell / BLOCK_CELLS % partitions;
  }

  @Override
  void take(Entry<?, ?> entry) {
    if (entry.is(Kind.CELLS)) {
      Map<Integer, Long> added = new HashMap<>();
      entry.as(Kind.CELLS).body().forEach(cell -> added.merge(cell, 1L, Long::sum));
      added.forEach(
          (cell, reports) ->
              counts()
                  .put(
                      Kind.CELL_COUNT.of(entry.epoch(), cell),
                      countOf(entry.epoch(), cell) + reports));
    } else if (arriveAt(entry.as(Kind.BARRIER))) {
      state().put(Kind.PUBLISHING.of(entry.epoch(), NONE), partition());
      tick();
    }
  }

  @Override
  void tick() {
    startSlice();
    do {
      List<Entry<Codec.None, Integer>> next = state().keys(Kind.PUBLISHING.all(), 1);
      if (next.isEmpty()) {
        return;
      }
      long epoch = next.get(0).epoch();
      int block = state().take(next.get(0));
      if (block * BLOCK_CELLS < shared.parameters().cells().size()) {
        publishBlock(epoch, block * BLOCK_CELLS);
        state().put(next.get(0), block + shared.partitions());
      } else {
        finish(epoch);
      }
    } while (sliceHasTimeLeft());
  }

  private void publishBlock(long epoch, int first) {
    Noise noise = shared.parameters().noise();
    int end = Math.min(first + BLOCK_CELLS, shared.parameters().cells().size());
    ImmutableLongArray.Builder noisy = ImmutableLongArray.builder();
    for (int cell = first; cell < end; cell++) {
      noisy.add(countOf(epoch, cell) + noise.sample(shared.primitives().random()));
    }
    publish(Kind.NOISY_COUNTS.of(epoch, first), noisy.build());
  }

  private long countOf(long epoch, int cell) {
    return requireNonNullElse(counts().get(Kind.CELL_COUNT.of(epoch, cell)), 0L);
  }
}
