package nebula.cli.internal.check;

import com.google.protobuf.ByteString;
import com.google.protobuf.util.Timestamps;
import java.io.IOException;
import java.time.Duration;
import java.time.Instant;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import nebula.cli.internal.check.Finding.Topic;
import nebula.cli.internal.check.Finding.Verdict;
import nebula.cli.internal.common.ConnectionHints;
import nebula.client.internal.transport.GatewayQueries;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.transport.RandomnessServer;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.ohttp.KeyConfig;
import nebula.v1.DescribeRequest;
import nebula.v1.DescribeResponse;
import nebula.v1.EpochKey;
import nebula.v1.GetPublicKeysRequest;
import nebula.v1.ServerRole;

/**
 * The steps that every server is put through: reaching it, and then its certificate, fingerprint,
 * clock and keys. A subclass makes the calls for one kind of port.
 */
abstract class ServerCheck implements AutoCloseable {
  private static final Map<ServerRole, String> ROLES =
      Map.of(
          ServerRole.SERVER_ROLE_RANDOMNESS, "a randomness server",
          ServerRole.SERVER_ROLE_HELPER, "a helper",
          ServerRole.SERVER_ROLE_AGGREGATOR, "an aggregator's --listen port",
          ServerRole.SERVER_ROLE_RESULTS, "an aggregator's --results-listen port",
          ServerRole.SERVER_ROLE_GATEWAY, "an aggregator's gateway");

  final Findings findings;
  final Parameters parameters;
  final PinCheck pins;

  private final Peer peer;
  private final ServerRole role;
  private final String credentialFlags;

  /** This is how far the server's clock is ahead of ours at most, once it has told its time. */
  private Optional<Duration> lead = Optional.empty();

  /** {@code credentialFlags} names the flags that give this server's credential. */
  ServerCheck(String subject, ServerRole role, String credentialFlags, Peer peer, PinCheck pins) {
    this.findings = new Findings(subject);
    this.role = role;
    this.credentialFlags = credentialFlags;
    this.peer = peer;
    this.pins = pins;
    parameters = pins.parameters();
  }

  /** Calls Describe. The result is empty if the right kind of server answers without that call. */
  abstract Optional<DescribeResponse> describe(DescribeRequest request) throws IOException;

  /** Checks what only this kind of port has, once it is known to have the collection. */
  abstract void checkService() throws IOException;

  @Override
  public abstract void close();

  /** Every failure becomes a finding. */
  final void run() {
    try {
      steps();
    } catch (GatewayQueries.UnknownKeyException e) {
      PinCheck.gatewayKeyIsMissing(findings);
    } catch (IOException e) {
      if (Thread.currentThread().isInterrupted()) {
        // The time is up, which the inspection reports.
        return;
      }
      failed(e);
    }
    CertificateCheck.judge(findings, Topic.CERTIFICATE, pins.outlook(), peer.serverChain().get());
  }

  /** Checks the keys that a randomness server or a helper publishes. Listed values have none. */
  final void checkRandomness(RandomnessServer server) throws IOException {
    if (parameters.isListed()) {
      return;
    }
    List<EpochKey> published =
        server
            .getPublicKeys(
                GetPublicKeysRequest.newBuilder().setCollectionId(parameters.id()).build())
            .getKeysList();
    if (published.isEmpty()) {
      throw malformed();
    }
    // A chain of keys never moves back, so it stays ahead after the clock has been put right.
    long first = published.get(0).getEpoch();
    Instant latest =
        pins.outlook().clock().instant().plus(lead.orElse(parameters.epochs().grace()));
    long due = Math.max(0, parameters.epochs().at(latest));
    if (first > due) {
      findings.fail(
          Topic.CLOCK,
          "its keys are at epoch %s and the time is in epoch %s, so it refuses every client; its clock has been ahead, or it has another schedule"
              .formatted(first, due));
    }
    pins.ofRandomness(findings, published);
  }

  private void steps() throws IOException {
    DescribeRequest request = DescribeRequest.newBuilder().setCollectionId(parameters.id()).build();
    Optional<DescribeResponse> first = describe(request);
    if (first.isPresent() && first.get().getRole() != role) {
      findings.fail(
          Topic.CONNECTION,
          "%s is %s, and not %s"
              .formatted(
                  peer,
                  ROLES.getOrDefault(first.get().getRole(), "an unknown kind of server"),
                  ROLES.get(role)));
      return;
    }
    findings.ok(
        Topic.CONNECTION,
        peer + " answers" + (peer.serverChain().get().isEmpty() ? ", without TLS" : " over TLS"));
    if (first.isEmpty()) {
      findings.warn(
          Topic.FINGERPRINT,
          "it is an older release, which tells neither its fingerprint nor its time; upgrade it");
      checkService();
      return;
    }
    // The first call had to connect, so a second one times the clock more closely.
    Instant asked = pins.outlook().clock().instant();
    DescribeResponse answer = describe(request).orElseThrow(this::malformed);
    Instant answered = pins.outlook().clock().instant();
    if (!Timestamps.isValid(answer.getTime())) {
      throw malformed();
    }
    Instant theirs =
        Instant.ofEpochSecond(answer.getTime().getSeconds(), answer.getTime().getNanos());
    ClockCheck.judge(findings, parameters.epochs().grace(), asked, theirs, answered);
    lead = Optional.of(Duration.between(asked, theirs));
    checkTerms(answer);
  }

  private void checkTerms(DescribeResponse answer) throws IOException {
    if (answer.getFingerprint().isEmpty()) {
      findings.fail(
          Topic.FINGERPRINT,
          "it does not serve collection " + parameters.id() + "; give it the file");
      return;
    }
    if (answer.getFingerprint().equals(parameters.fingerprint())) {
      findings.ok(Topic.FINGERPRINT, "has this collection, " + brief(parameters.fingerprint()));
    } else {
      // A randomness server is told no fingerprint, and its keys depend only on the id and epochs.
      findings.add(
          Topic.FINGERPRINT,
          role == ServerRole.SERVER_ROLE_RANDOMNESS ? Verdict.WARNING : Verdict.FAILED,
          "its collection %s has the fingerprint %s, and the file has %s; use one file everywhere"
              .formatted(
                  parameters.id(),
                  brief(answer.getFingerprint()),
                  brief(parameters.fingerprint())));
    }
    switch (role) {
      case SERVER_ROLE_HELPER -> pins.ofHelper(findings, answer.getKeys().getSealingKeysList());
      case SERVER_ROLE_AGGREGATOR, SERVER_ROLE_RESULTS -> {
        List<KeyConfig> held = KeyConfig.parseAll(answer.getKeys().getGatewayKeys());
        pins.ofAggregator(findings, held);
      }
      default -> {}
    }
    checkService();
  }

  private void failed(IOException failure) {
    String message = failure.getMessage() + ConnectionHints.of(failure);
    switch (failure instanceof ClientFailure call ? call.reason() : ClientFailure.Reason.REFUSED) {
      case DENIED -> findings.fail(Topic.CREDENTIAL, message + "; see " + credentialFlags);
      case UNTRUSTED_SERVER -> findings.fail(Topic.CERTIFICATE, message);
      default -> findings.fail(Topic.CONNECTION, message);
    }
  }

  private IOException malformed() {
    return new IOException(peer + " gave a malformed answer");
  }

  private static String brief(ByteString fingerprint) {
    return HexFormat.of()
        .formatHex(fingerprint.substring(0, Math.min(8, fingerprint.size())).toByteArray());
  }
}
