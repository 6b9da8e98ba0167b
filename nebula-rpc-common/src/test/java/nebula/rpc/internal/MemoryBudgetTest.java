package nebula.rpc.internal;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import org.junit.jupiter.api.Test;

class MemoryBudgetTest {
  private static final long LIMIT = 1 << 24;

  private final MemoryBudget budget = new MemoryBudget(LIMIT);

  @Test
  void inAnyOrderOfFloodsEachEpochGetsItsPartAndAllKeepToTheLimit() {
    for (int collections = 1; collections <= 20; collections++) {
      MemoryBudget shared = new MemoryBudget(LIMIT);
      List<MemoryBudget.Share> floods = new ArrayList<>();
      for (int i = 0; i < collections; i++) {
        floods.addAll(Collections.nCopies(2, shared.newShare()));
      }
      Collections.shuffle(floods, new Random(collections));
      long total = 0;
      for (int epoch = 0; epoch < floods.size(); epoch++) {
        long taken = fill(floods.get(epoch).account(epoch));
        assertThat(taken).isGreaterThanOrEqualTo(LIMIT / (4 * collections));
        total += taken;
      }
      assertThat(total).isLessThan(LIMIT);
    }
  }

  @Test
  void aCollectionThatIsAddedLateGetsSomeRoomAndItsPartOnceAnEpochCloses() {
    MemoryBudget.Share first = budget.newShare();
    long total = fill(first.account(0));
    assertThat(total).isEqualTo(LIMIT * 21 / 32);
    for (int added = 0; added < 8; added++) {
      long taken = fill(budget.newShare().account(0));
      assertThat(taken).isPositive();
      total += taken;
    }
    assertThat(total).isLessThan(LIMIT);
    first.release(0);
    assertThat(budget.newShare().account(0).room()).isGreaterThan(LIMIT / 40);
  }

  @Test
  void reservationsCountUntilTheyAreSettled() {
    MemoryBudget.Account account = budget.newShare().account(0);
    long room = account.room();
    long reserved = 0;
    int reservations = 0;
    for (int items; (items = account.reserve(Integer.MAX_VALUE, 1000)) > 0; reservations++) {
      reserved += items * 1000L;
    }
    assertThat(reservations).isGreaterThanOrEqualTo(32);
    assertThat(reserved).isBetween(room - 999, room);
    account.settle(reserved, () -> 5);
    assertThat(account.room()).isEqualTo(room - 5);
  }

  private static long fill(MemoryBudget.Account account) {
    return account.tryHold(0, Long.MAX_VALUE);
  }
}
