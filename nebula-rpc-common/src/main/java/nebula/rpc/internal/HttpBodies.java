package nebula.rpc.internal;

import com.google.protobuf.ByteString;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.handler.codec.http.DefaultFullHttpResponse;
import io.netty.handler.codec.http.HttpContent;
import io.netty.handler.codec.http.HttpObject;
import io.netty.handler.codec.http.HttpObjectDecoder;
import io.netty.handler.codec.http.HttpRequest;
import io.netty.handler.codec.http.HttpResponseStatus;
import io.netty.handler.codec.http.HttpUtil;
import io.netty.handler.codec.http.HttpVersion;
import io.netty.handler.codec.http.LastHttpContent;
import io.netty.handler.codec.http.TooLongHttpLineException;
import nebula.v1.Share;
import org.jspecify.annotations.Nullable;

/**
 * Gathers the body of each request on one connection, within the listener's buffers. Once it has
 * refused a request it discards all that follows. Only the connection's event loop touches the
 * fields, so they need no lock.
 */
final class HttpBodies extends SimpleChannelInboundHandler<HttpObject> {
  private final int maxBodyBytes;
  private final Buffers buffers;
  private final Http.Handler handler;
  private @Nullable Received partial;
  private boolean refused;

  /**
   * A request. Whoever takes it releases its share.
   *
   * @param refusal the reply, if the request was refused before its end
   */
  record Received(
      HttpRequest head, ByteString body, Buffers.Share share, Http.@Nullable Reply refusal) {}

  HttpBodies(int maxBodyBytes, Buffers buffers, Http.Handler handler) {
    this.maxBodyBytes = maxBodyBytes;
    this.buffers = buffers;
    this.handler = handler;
  }

  @Override
  protected void channelRead0(ChannelHandlerContext connection, HttpObject part) {
    if (part instanceof HttpRequest head && !refused) {
      partial = new Received(head, ByteString.EMPTY, buffers.new Share(), null);
    }
    Received before = partial;
    if (before == null) {
      return;
    }
    ByteString body =
        part instanceof HttpContent content
            ? before.body().concat(ByteString.copyFrom(content.content().nioBuffer()))
            : before.body();
    Http.Reply refusal = refusal(before, part, body.size());
    refused = refusal != null;
    Received after = new Received(before.head(), body, before.share(), refusal);
    if (refused || part instanceof LastHttpContent) {
      partial = null;
      connection.fireChannelRead(after);
      return;
    }
    partial = after;
    if (part instanceof HttpRequest head && HttpUtil.is100ContinueExpected(head)) {
      var unused =
          connection.writeAndFlush(
              new DefaultFullHttpResponse(HttpVersion.HTTP_1_1, HttpResponseStatus.CONTINUE));
    }
  }

  @Override
  public void channelInactive(ChannelHandlerContext connection) {
    if (partial != null) {
      partial.share().release();
      partial = null;
    }
    connection.fireChannelInactive();
  }

  private Http.@Nullable Reply refusal(Received request, HttpObject part, int bytes) {
    if (part.decoderResult().cause() instanceof TooLongHttpLineException) {
      return handler.refuse(
          400,
          "the request's first line has more than %d bytes"
              .formatted(HttpObjectDecoder.DEFAULT_MAX_INITIAL_LINE_LENGTH));
    }
    if (!part.decoderResult().isSuccess()) {
      return handler.refuse(400, "this is not an HTTP/1.1 request");
    }
    if (Math.max(bytes, HttpUtil.getContentLength(request.head(), 0L)) > maxBodyBytes) {
      return handler.refuse(413, UnaryMethod.tooLong(maxBodyBytes));
    }
    return request.share().growTo(bytes) ? null : handler.refuse(429, Buffers.FULL);
  }
}
