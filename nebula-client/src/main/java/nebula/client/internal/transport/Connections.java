package nebula.client.internal.transport;

import com.google.common.net.HostAndPort;
import io.grpc.ManagedChannel;
import io.grpc.Metadata;
import io.grpc.netty.NettyChannelBuilder;
import io.grpc.stub.MetadataUtils;
import io.netty.handler.ssl.ApplicationProtocolConfig;
import io.netty.handler.ssl.ClientAuth;
import io.netty.handler.ssl.IdentityCipherSuiteFilter;
import io.netty.handler.ssl.JdkSslContext;
import java.net.Proxy;
import java.time.Duration;
import javax.net.ssl.SSLContext;
import nebula.core.internal.transport.Addresses;
import nebula.core.internal.transport.HttpSettings;
import org.jspecify.annotations.Nullable;

/**
 * How a client reaches its servers.
 *
 * @param timeout for each call with all its retries
 * @param tls if null, servers on loopback are called in plain text and others with the JDK's trust
 * @param plaintext whether to call all gRPC servers in plain text, and allow http:// beyond
 *     loopback
 */
public record Connections(Duration timeout, @Nullable SSLContext tls, boolean plaintext) {
  public static final Connections DEFAULT = new Connections(Duration.ofSeconds(30), null, false);

  public Connections {
    if (timeout.compareTo(Duration.ofMillis(1)) < 0 || timeout.compareTo(Duration.ofDays(1)) > 0) {
      throw new IllegalArgumentException("the timeout must be from 1 ms to 1 day, not " + timeout);
    }
  }

  public Connections withTimeout(Duration other) {
    return new Connections(other, tls, plaintext);
  }

  boolean usesTls(String host) {
    return !plaintext && (tls != null || !Addresses.isLoopback(host));
  }

  ManagedChannel open(HostAndPort target, @Nullable String token) {
    NettyChannelBuilder channel =
        NettyChannelBuilder.forAddress(target.getHost(), target.getPort())
            .disableServiceConfigLookUp();
    if (!usesTls(target.getHost())) {
      channel.usePlaintext();
    } else if (tls != null) {
      ApplicationProtocolConfig alpn =
          new ApplicationProtocolConfig(
              ApplicationProtocolConfig.Protocol.ALPN,
              ApplicationProtocolConfig.SelectorFailureBehavior.NO_ADVERTISE,
              ApplicationProtocolConfig.SelectedListenerFailureBehavior.ACCEPT,
              "h2");
      channel.sslContext(
          new JdkSslContext(
              tls,
              true,
              null,
              IdentityCipherSuiteFilter.INSTANCE,
              alpn,
              ClientAuth.NONE,
              null,
              false));
    }
    if (token != null) {
      Metadata headers = new Metadata();
      headers.put(
          Metadata.Key.of("authorization", Metadata.ASCII_STRING_MARSHALLER),
          "Bearer " + Addresses.checkToken(token));
      channel.intercept(MetadataUtils.newAttachHeadersInterceptor(headers));
    }
    return channel.build();
  }

  /**
   * Returns these settings for a helper, with the platform's proxy settings if {@code proxy} is
   * null.
   */
  public HttpSettings forHelper(@Nullable String token, @Nullable Proxy proxy) {
    return new HttpSettings(timeout, tls, plaintext, token, proxy);
  }
}
