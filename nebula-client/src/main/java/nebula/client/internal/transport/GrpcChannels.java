package nebula.client.internal.transport;

import com.google.common.net.HostAndPort;
import io.grpc.CallOptions;
import io.grpc.Channel;
import io.grpc.ClientCall;
import io.grpc.ClientInterceptor;
import io.grpc.EquivalentAddressGroup;
import io.grpc.ManagedChannel;
import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.NameResolver;
import io.grpc.Status;
import io.grpc.StatusOr;
import io.grpc.netty.GrpcHttp2ConnectionHandler;
import io.grpc.netty.InternalNettyChannelBuilder;
import io.grpc.netty.InternalProtocolNegotiator;
import io.grpc.netty.InternalProtocolNegotiators;
import io.grpc.netty.NettyChannelBuilder;
import io.grpc.stub.MetadataUtils;
import io.netty.channel.ChannelHandler;
import io.netty.util.AsciiString;
import java.net.URI;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Runs gRPC on the connections of a {@link Dialer}. gRPC's own name lookup and TLS refuse a host
 * name with an underscore, and do not tell what answered at a wrong port.
 */
final class GrpcChannels {
  /** An unused connection is closed before the usual middlebox forgets it. */
  private static final long IDLE_SECONDS = 60;

  /** A call that waits for long pings its server. By default a gRPC server allows no more pings. */
  private static final long PING_SECONDS = 330;

  private static final String SCHEME = "nebula";
  private static final Metadata.Key<String> AUTHORIZATION =
      Metadata.Key.of("authorization", Metadata.ASCII_STRING_MARSHALLER);

  private GrpcChannels() {}

  @SuppressWarnings("deprecation") // gRPC's other way to give a resolver is global.
  static ManagedChannel open(HostAndPort target, Dialer dialer, Supplier<Optional<String>> token) {
    NettyChannelBuilder builder =
        NettyChannelBuilder.forTarget(SCHEME + ":///server")
            .nameResolverFactory(
                new NameResolver.Factory() {
                  @Override
                  public NameResolver newNameResolver(URI unused, NameResolver.Args args) {
                    return new Lookup(target.toString(), dialer);
                  }

                  @Override
                  public String getDefaultScheme() {
                    return SCHEME;
                  }
                })
            .disableServiceConfigLookUp()
            .eventLoopGroup(dialer.loops.io)
            .channelFactory(dialer::newChannel)
            .idleTimeout(IDLE_SECONDS, TimeUnit.SECONDS)
            .keepAliveTime(PING_SECONDS, TimeUnit.SECONDS)
            .usePlaintext();
    if (dialer.protocol.usesTls()) {
      InternalNettyChannelBuilder.setProtocolNegotiatorFactory(builder, AlreadySecure::new);
    }
    return builder.intercept(new Bearer(token)).build();
  }

  /** Gives each call the token of that moment. */
  private record Bearer(Supplier<Optional<String>> token) implements ClientInterceptor {
    @Override
    public <Q, R> ClientCall<Q, R> interceptCall(
        MethodDescriptor<Q, R> method, CallOptions options, Channel next) {
      Metadata headers = new Metadata();
      token.get().ifPresent(text -> headers.put(AUTHORIZATION, "Bearer " + text));
      return MetadataUtils.newAttachHeadersInterceptor(headers)
          .interceptCall(method, options, next);
    }
  }

  private static final class Lookup extends NameResolver {
    private final String authority;
    private final Dialer dialer;
    private volatile @Nullable Listener2 listener;

    Lookup(String authority, Dialer dialer) {
      this.authority = authority;
      this.dialer = dialer;
    }

    @Override
    public String getServiceAuthority() {
      return authority;
    }

    @Override
    public void start(Listener2 first) {
      listener = first;
      refresh();
    }

    @Override
    public void refresh() {
      var unused =
          dialer
              .lookUp()
              .whenComplete(
                  (addresses, failure) -> {
                    Listener2 waiting = listener;
                    if (waiting == null) {
                      return;
                    }
                    if (failure != null) {
                      waiting.onError(Status.UNAVAILABLE.withCause(failure));
                      return;
                    }
                    waiting.onResult(
                        ResolutionResult.newBuilder()
                            .setAddressesOrError(
                                StatusOr.fromValue(
                                    addresses.stream().map(EquivalentAddressGroup::new).toList()))
                            .build());
                  });
    }

    @Override
    public void shutdown() {
      listener = null;
    }
  }

  /** Leaves TLS to the dialer, and still names the scheme https, which proxies may check. */
  private static final class AlreadySecure
      implements InternalProtocolNegotiator.ProtocolNegotiator {
    private final InternalProtocolNegotiator.ProtocolNegotiator plain =
        InternalProtocolNegotiators.plaintext();

    @Override
    public AsciiString scheme() {
      return AsciiString.of("https");
    }

    @Override
    public ChannelHandler newHandler(GrpcHttp2ConnectionHandler grpc) {
      return plain.newHandler(grpc);
    }

    @Override
    public void close() {
      plain.close();
    }
  }
}
