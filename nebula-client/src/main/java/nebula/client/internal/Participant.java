package nebula.client.internal;

import java.util.List;
import java.util.Optional;
import nebula.client.ClientStore;
import nebula.client.NebulaException;
import nebula.client.NebulaException.Reason;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.PaddedRecord;
import nebula.protocol.internal.Parameters;
import nebula.protocol.internal.Reasons;
import nebula.v1.Report;

/** One client's part in one collection: at most one coin and one report in each epoch. */
public final class Participant {
  private final Parameters parameters;
  private final Primitives primitives;
  private final RandomnessClient randomness;
  private final DirectSender sender;
  private final Decisions decisions;

  public Participant(
      Parameters parameters,
      Primitives primitives,
      RandomnessClient randomness,
      DirectSender sender,
      ClientStore store) {
    this.parameters = parameters;
    this.primitives = primitives;
    this.randomness = randomness;
    this.sender = sender;
    this.decisions = new Decisions(store, parameters, "client");
  }

  /**
   * Makes this the record of the current epoch, and says whether the epoch was still without one.
   */
  public synchronized boolean decide(PaddedRecord record) throws NebulaException {
    return randomness.inCurrentEpoch(
        epoch -> {
          if (decisions.get(epoch).isPresent()) {
            return false;
          }
          // Evaluate and encode before the coin, so that neither traffic nor timing tells how it
          // fell.
          Report report =
              record
                  .encoder(primitives, randomness.evaluate(epoch, record.inputs(epoch)))
                  .newReport();
          boolean sampled = parameters.takesPart(primitives.random());
          decisions.propose(
              epoch,
              new Decision(
                  sampled,
                  sampled
                      ? List.of(new Decision.Queued(Decision.Queued.AT_ONCE, report))
                      : List.of()));
          // The server has confirmed the epoch, so a wrong clock alone cannot make the client
          // forget.
          decisions.forgetBefore(
              parameters.epochs().firstOpen(parameters.epochs().startOf(epoch)) - 1);
          return true;
        });
  }

  /** Sends every stored report. Retries, in this process or a later one, send the same bytes. */
  public synchronized void flush() throws NebulaException {
    List<Long> epochs = decisions.epochs();
    for (long epoch : epochs) {
      Optional<Decision> decision =
          decisions.get(epoch).filter(stored -> !stored.queue().isEmpty());
      if (decision.isPresent()) {
        try {
          sender.send(
              epoch, decision.get().queue().stream().map(Decision.Queued::report).iterator());
        } catch (NebulaException e) {
          if (e.reason() != Reason.WRONG_EPOCH
              || !Endpoint.errorInfo(e.getCause()).getReason().equals(Reasons.EPOCH_CLOSED)) {
            throw e;
          }
          if (epoch == epochs.get(epochs.size() - 1)) {
            decisions.settle(epoch, decision.get());
            throw e;
          }
        }
        decisions.settle(epoch, decision.get());
      }
    }
  }
}
