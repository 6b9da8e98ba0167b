package nebula.cli.internal.check;

import java.io.IOException;
import java.util.Optional;
import nebula.core.internal.transport.HelperConnection;
import nebula.v1.DescribeRequest;
import nebula.v1.DescribeResponse;
import nebula.v1.ServerRole;

/** Checks a helper's web port, over the connection that the Java libraries use. */
final class HelperCheck extends ServerCheck {
  private final HelperConnection helper;

  HelperCheck(HelperConnection helper, Peer peer, PinCheck pins) {
    super("helper", ServerRole.SERVER_ROLE_HELPER, "--token-file and --tls-cert", peer, pins);
    this.helper = helper;
  }

  @Override
  Optional<DescribeResponse> describe(DescribeRequest request) throws IOException {
    return Optional.of(helper.describe(request));
  }

  @Override
  void checkService() throws IOException {
    checkRandomness(helper);
  }

  @Override
  public void close() {
    helper.close();
  }
}
