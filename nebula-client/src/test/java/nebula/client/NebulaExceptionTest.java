package nebula.client;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import nebula.core.internal.failure.ClientFailure;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

class NebulaExceptionTest {
  @ParameterizedTest
  @EnumSource(ClientFailure.Reason.class)
  void anAppSeesEveryReasonAndNoInternalCause(ClientFailure.Reason reason) {
    IOException root = new IOException("root");
    NebulaException seen = NebulaException.of(new ClientFailure(reason, "failed", root).again());
    assertThat(seen.reason().name()).isEqualTo(reason.name());
    assertThat(seen).hasMessage("failed").hasCauseInstanceOf(NebulaException.class);
    assertThat(seen.getCause()).cause().isSameAs(root);
  }
}
