package nebula.cli.internal.common;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.net.Proxy;
import java.util.Map;
import nebula.core.internal.transport.Addresses;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ProxiesTest {
  private static final Map<String, String> ENVIRONMENT =
      Map.of(
          "HTTPS_PROXY",
          "http://proxy.invalid:3128/",
          "no_proxy",
          "a.invalid, .b.invalid d_e.invalid:8443,10.0.0.0/8,fd00::1,<local>,x:y");

  @ParameterizedTest
  @CsvSource({
    "c.invalid, HTTP",
    "xa.invalid, HTTP",
    "a.invalid, DIRECT",
    "x.b.invalid, DIRECT",
    "d_e.invalid:8443, DIRECT",
    "d_e.invalid, HTTP",
    "10.1.2.3, DIRECT",
    "11.1.2.3, HTTP",
    "[fd00:0::1], DIRECT",
    "[fd00::2], HTTP",
    "127.0.0.1, DIRECT"
  })
  void theProxyIsForAllButLoopbackAndTheListedHosts(String host, Proxy.Type type) {
    assertThat(Proxies.choose(ENVIRONMENT, Addresses.baseUrl("https://" + host)).type())
        .isEqualTo(type);
  }

  @Test
  void aSettingThatCannotBeUsedIsNamedAndNotShown() {
    assertThatThrownBy(
            () ->
                Proxies.choose(
                    Map.of("https_proxy", "ftp://me:secret@proxy.invalid"),
                    Addresses.baseUrl("https://c.invalid")))
        .hasMessageContaining("https_proxy")
        .hasMessageNotContaining("secret");
  }
}
