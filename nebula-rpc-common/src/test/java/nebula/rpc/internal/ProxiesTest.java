package nebula.rpc.internal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.base.Splitter;
import com.google.common.net.InetAddresses;
import java.net.Inet6Address;
import java.net.UnknownHostException;
import java.util.HexFormat;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class ProxiesTest {
  private static final List<AddressRange> TRUSTED =
      Stream.of("127.0.0.1", "10.0.0.0/9", "fd00::/8").map(AddressRange::parse).toList();

  /** A plus sign separates the lines of a header. */
  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          X_FORWARDED_FOR | 192.0.2.9  | 192.0.2.1                          | 192.0.2.9
          X_FORWARDED_FOR | 10.128.0.0 | 192.0.2.1                          | 10.128.0.0
          X_FORWARDED_FOR | 10.127.0.1 | 192.0.2.1                          | 192.0.2.1
          X_FORWARDED_FOR | 127.0.0.1  | 192.0.2.7, 192.0.2.1:80, 10.0.0.2  | 192.0.2.1
          X_FORWARDED_FOR | 127.0.0.1  | 192.0.2.7 + 192.0.2.1              | 192.0.2.1
          X_FORWARDED_FOR | fd00::1    | [2001:db8::5]:443                  | 2001:db8::1
          X_FORWARDED_FOR | fd00::1    | 2001:db8::5                        | 2001:db8::1
          X_FORWARDED_FOR | 127.0.0.1  | ::ffff:192.0.2.1                   | 192.0.2.1
          X_FORWARDED_FOR | 10.0.0.1   | 127.0.0.1                          | 127.0.0.1
          X_FORWARDED_FOR | 127.0.0.1  | 192.0.2.7, unknown                 | 127.0.0.1
          X_FORWARDED_FOR | 10.0.0.1   | 192.0.2.7, cafe, 10.0.0.2          | 10.0.0.2
          FORWARDED       | 10.0.0.1   | for=192.0.2.7, For=192.0.2.1;by=_a | 192.0.2.1
          FORWARDED       | 10.0.0.1   | proto=https;for="[2001:db8::5]:1"  | 2001:db8::1
          FORWARDED       | 10.0.0.1   | for="192.0.2.7, for=192.0.2.1      | 192.0.2.1
          FORWARDED       | 10.0.0.1   | for=192.0.2.1;host=",for=192.0.2.7;a=" | 10.0.0.1
          FORWARDED       | 10.0.0.1   | for=192.0.2.1;for=192.0.2.7        | 10.0.0.1
          FORWARDED       | 10.0.0.1   | for=192.0.2.7, for=_hidden         | 10.0.0.1
          """)
  void theCallerIsTheLastHopThatIsNoTrustedProxy(
      Proxies.Header header, String peer, String lines, String expected) {
    Caller caller =
        new Proxies(TRUSTED, header)
            .caller(InetAddresses.forString(peer), Splitter.on(" + ").splitToList(lines));
    assertThat(caller.id()).isEqualTo(Caller.at(InetAddresses.forString(expected)).id());
    assertThat(caller.kind()).isEqualTo(Caller.Kind.ADDRESS);
  }

  @Test
  void aMappedAddressOfAConnectionIsItsIpv4Address() throws UnknownHostException {
    byte[] mapped = HexFormat.of().parseHex("00000000000000000000ffffc0000201");
    assertThat(Caller.at(Inet6Address.getByAddress(null, mapped, 0)).id())
        .isEqualTo(Caller.at(InetAddresses.forString("192.0.2.1")).id())
        .isNotEqualTo(Caller.at(InetAddresses.forString("192.0.2.2")).id());
  }

  @ParameterizedTest
  @ValueSource(strings = {"", "localhost", "10.0.0.0/33", "10.0.0/8", "::/129", "10.0.0.0/-1"})
  void aMalformedRangeIsRefused(String text) {
    assertThatThrownBy(() -> AddressRange.parse(text)).hasMessageContaining("such as 10.0.0.0/8");
  }
}
