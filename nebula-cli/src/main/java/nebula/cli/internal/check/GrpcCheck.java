package nebula.cli.internal.check;

import io.grpc.Status;
import java.io.IOException;
import java.util.List;
import java.util.Optional;
import nebula.analysis.internal.results.ResultsClient;
import nebula.cli.internal.check.Finding.Topic;
import nebula.client.internal.transport.Endpoint;
import nebula.core.internal.failure.ClientFailure;
import nebula.v1.AggregatorServiceGrpc;
import nebula.v1.DeliveryServiceGrpc;
import nebula.v1.DescribeRequest;
import nebula.v1.DescribeResponse;
import nebula.v1.DescribeServiceGrpc;
import nebula.v1.GetPublicKeysRequest;
import nebula.v1.ServerRole;

/** Checks a gRPC port. */
abstract class GrpcCheck extends ServerCheck {
  final Endpoint endpoint;

  private GrpcCheck(
      String subject,
      Endpoint endpoint,
      ServerRole role,
      String credentialFlags,
      Peer peer,
      PinCheck pins) {
    super(subject, role, credentialFlags, peer, pins);
    this.endpoint = endpoint;
  }

  /** Makes a call that changes nothing, and that only the right kind of port answers. */
  abstract void callItsService() throws IOException;

  @Override
  final Optional<DescribeResponse> describe(DescribeRequest request) throws IOException {
    try {
      return Optional.of(
          endpoint.call(
              (channel, deadline) ->
                  DescribeServiceGrpc.newBlockingV2Stub(channel)
                      .withDeadline(deadline)
                      .describe(request)));
    } catch (ClientFailure e) {
      if (Status.fromThrowable(e).getCode() != Status.Code.UNIMPLEMENTED) {
        throw e;
      }
      callItsService();
      return Optional.empty();
    }
  }

  @Override
  public final void close() {
    endpoint.close();
  }

  private static Endpoint connect(String name, Peer peer) {
    return new Endpoint(name, peer.address(), peer.connections(), peer.token());
  }

  /** Checks a randomness server or, for a collection with a helper, the helper's gRPC port. */
  static final class Randomness extends GrpcCheck {
    Randomness(Peer peer, PinCheck pins) {
      super(
          "randomness",
          connect(pins.parameters().usesHelper() ? "helper" : "randomness server", peer),
          pins.parameters().usesHelper()
              ? ServerRole.SERVER_ROLE_HELPER
              : ServerRole.SERVER_ROLE_RANDOMNESS,
          "--token-file and --tls-cert",
          peer,
          pins);
    }

    @Override
    void callItsService() throws IOException {
      var unused =
          endpoint
              .asRandomnessServer()
              .getPublicKeys(
                  GetPublicKeysRequest.newBuilder().setCollectionId(parameters.id()).build());
    }

    @Override
    void checkService() throws IOException {
      checkRandomness(endpoint.asRandomnessServer());
    }
  }

  /** Checks the aggregator's port for senders and the helper, with streams that have no message. */
  static final class Intake extends GrpcCheck {
    private final boolean asHelper;

    /** {@code asHelper} says whether the peer has the credential that the helper delivers with. */
    Intake(Peer peer, boolean asHelper, PinCheck pins) {
      super(
          "aggregator",
          connect("aggregator", peer),
          ServerRole.SERVER_ROLE_AGGREGATOR,
          pins.parameters().usesHelper()
              ? "--aggregator-token-file and --aggregator-cert"
              : "--tls-cert",
          peer,
          pins);
      this.asHelper = asHelper;
    }

    @Override
    void callItsService() throws IOException {
      var unused =
          endpoint.call(
              (channel, deadline) ->
                  parameters.usesHelper()
                      ? Endpoint.stream(
                          DeliveryServiceGrpc.newBlockingV2Stub(channel)
                              .withDeadline(deadline)
                              .deliver(),
                          List.of())
                      : Endpoint.stream(
                          AggregatorServiceGrpc.newBlockingV2Stub(channel)
                              .withDeadline(deadline)
                              .submit(),
                          List.of()));
    }

    @Override
    void checkService() throws IOException {
      try {
        callItsService();
        findings.ok(
            Topic.CREDENTIAL,
            parameters.usesHelper() ? "lets this caller deliver" : "lets this caller submit");
      } catch (ClientFailure e) {
        if (e.reason() != ClientFailure.Reason.DENIED || asHelper || !parameters.usesHelper()) {
          throw e;
        }
        findings.skip(
            Topic.CREDENTIAL,
            "to check the helper's, give --aggregator-token-file or --aggregator-cert");
      }
    }
  }

  /** Checks the aggregator's results port. */
  static final class Results extends GrpcCheck {
    Results(Peer peer, PinCheck pins) {
      super(
          "results",
          connect("results port", peer),
          ServerRole.SERVER_ROLE_RESULTS,
          "--results-token-file and --tls-cert",
          peer,
          pins);
    }

    @Override
    void callItsService() throws IOException {
      new ResultsClient(endpoint).collection(parameters.id());
    }

    /** Describe has the same callers as the results, so its answer has said it all. */
    @Override
    void checkService() {}
  }
}
