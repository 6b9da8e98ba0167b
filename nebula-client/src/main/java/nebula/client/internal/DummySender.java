package nebula.client.internal;

import nebula.client.ClientStore;
import nebula.client.NebulaException;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.Dummies;
import nebula.protocol.internal.Parameters;

/** Sends an epoch's dummies. They are stored first, so a second run resends them and adds none. */
public final class DummySender {
  private final Parameters parameters;
  private final Primitives primitives;
  private final Decisions decisions;

  public DummySender(Parameters parameters, Primitives primitives, ClientStore store) {
    this.parameters = parameters;
    this.primitives = primitives;
    this.decisions = new Decisions(store, parameters, "dummies");
  }

  /** Says whether there was anything left to send. The number of dummies is a secret. */
  public boolean sendAtOnce(long epoch, DirectSender sender) throws NebulaException {
    if (decisions.get(epoch).isEmpty()) {
      decisions.propose(
          epoch,
          new Decision(
              true,
              Dummies.draw(primitives, parameters).stream()
                  .map(report -> new Decision.Queued(Decision.Queued.AT_ONCE, report))
                  .toList()));
    }
    Decision decision = decisions.get(epoch).orElseThrow();
    sender.send(epoch, decision.queue().stream().map(Decision.Queued::report).iterator());
    decisions.settle(epoch, decision);
    return !decision.queue().isEmpty();
  }
}
