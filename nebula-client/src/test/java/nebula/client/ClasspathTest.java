package nebula.client;

import static org.assertj.core.api.Assertions.assertThatThrownBy;

import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class ClasspathTest {
  @ParameterizedTest
  @ValueSource(
      strings = {
        "com.google.inject.Guice",
        "nebula.rpc.internal.GrpcListener",
        "io.grpc.protobuf.services.HealthStatusManager"
      })
  void theClientBringsNoServerCodeAndNoGuice(String name) {
    assertThatThrownBy(() -> Class.forName(name)).isInstanceOf(ClassNotFoundException.class);
  }
}
