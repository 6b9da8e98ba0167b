package nebula.benchmarks;

import static java.nio.charset.StandardCharsets.US_ASCII;

import com.google.common.base.Preconditions;
import com.google.common.net.HostAndPort;
import com.google.protobuf.ByteString;
import io.grpc.CallOptions;
import io.grpc.Channel;
import io.grpc.ClientCall;
import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.Status;
import io.grpc.StatusException;
import java.io.IOException;
import java.net.Socket;
import java.net.SocketException;
import java.net.SocketTimeoutException;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import nebula.protocol.internal.collection.Parameters;
import nebula.v1.DeliveryServiceGrpc;
import nebula.v1.HelperServiceGrpc;
import nebula.v1.UploadRequest;

/** Callers that stall or send malformed bytes to a soak's own daemons. */
final class BadCallers {
  private static final int EACH = 10;
  private static final int PATIENCE_SECONDS = 60;

  private final Parameters parameters;
  private final Channel helper;
  private final Channel aggregator;
  private final String web;

  /** These are the helper's two ports, and the aggregator's for deliveries. */
  private final List<String> ports;

  private final Random random = new Random(1);

  BadCallers(HelperPair pair) throws IOException {
    ServerProcess helperProcess = pair.process(HelperPair.Party.HELPER);
    ServerProcess aggregatorProcess = pair.process(HelperPair.Party.AGGREGATOR);
    parameters = pair.parameters;
    helper = pair.helper;
    aggregator = aggregatorProcess.channel("submit");
    web = helperProcess.address("web");
    ports = List.of(web, helperProcess.address("helper"), aggregatorProcess.address("submit"));
  }

  /**
   * Opens connections and calls that stop halfway, and returns their number once the daemons have
   * ended them all. The callers never give up first, since that would hide a leak.
   */
  int stall() throws IOException {
    List<Socket> sockets = new ArrayList<>();
    List<CompletableFuture<Status>> calls = new ArrayList<>();
    for (int i = 0; i < EACH; i++) {
      for (String port : ports) {
        sockets.add(send(port, new byte[0]));
      }
      sockets.add(send(web, head(200_000), noise(100_000)));
      calls.add(begin(helper, HelperServiceGrpc.getUploadMethod()));
      calls.add(begin(aggregator, DeliveryServiceGrpc.getDeliverMethod()));
    }
    for (Socket socket : sockets) {
      awaitClosed(socket);
    }
    calls.forEach(call -> call.orTimeout(PATIENCE_SECONDS, TimeUnit.SECONDS).join());
    return sockets.size() + calls.size();
  }

  /** Sends noise to every port and uploads of every wrong shape, and returns their number. */
  int malform() throws IOException {
    List<Socket> sockets = new ArrayList<>();
    int uploads = 0;
    for (int i = 0; i < EACH; i++) {
      for (String port : ports) {
        sockets.add(send(port, noise(1000)));
      }
      sockets.add(send(web, head(50_000), noise(50_000)));
      sockets.add(send(web, head(Parameters.MAX_REQUEST_BYTES + 1), noise(1000)));
      int size = parameters.layout().sealedBytes();
      for (UploadRequest.Builder wrong :
          List.of(
              upload(size + 1),
              upload(size).setFingerprint(ByteString.copyFrom(noise(32))),
              upload(size).setCollectionId("unknown-" + random.nextLong()))) {
        Preconditions.checkState(!isTaken(wrong), "the helper took a malformed upload");
        uploads++;
      }
      // The helper cannot tell this one from a real upload, so the aggregator has to drop it.
      var unused = isTaken(upload(size));
      uploads++;
    }
    for (Socket socket : sockets) {
      awaitClosed(socket);
    }
    return sockets.size() + uploads;
  }

  private UploadRequest.Builder upload(int sealedBytes) {
    long epoch = parameters.epochs().at(Instant.now());
    UploadRequest.Builder upload =
        UploadRequest.newBuilder()
            .setCollectionId(parameters.id())
            .setEpoch(epoch)
            .setFingerprint(parameters.fingerprint())
            .setSealingKey(parameters.sealingKey(epoch));
    for (int i = 0; i < parameters.copies().most(); i++) {
      upload.addSealedReports(ByteString.copyFrom(noise(sealedBytes)));
    }
    return upload;
  }

  private boolean isTaken(UploadRequest.Builder upload) {
    try {
      var unused =
          HelperServiceGrpc.newBlockingV2Stub(helper)
              .withDeadlineAfter(PATIENCE_SECONDS, TimeUnit.SECONDS)
              .upload(upload.build());
      return true;
    } catch (StatusException e) {
      return false;
    }
  }

  /** Starts a call that never gets its message. */
  private static <Q, R> CompletableFuture<Status> begin(
      Channel channel, MethodDescriptor<Q, R> method) {
    CompletableFuture<Status> ended = new CompletableFuture<>();
    // Only a streaming call sends its headers before its first message.
    channel
        .newCall(
            method.toBuilder().setType(MethodDescriptor.MethodType.CLIENT_STREAMING).build(),
            CallOptions.DEFAULT)
        .start(
            new ClientCall.Listener<>() {
              @Override
              public void onClose(Status status, Metadata trailers) {
                ended.complete(status);
              }
            },
            new Metadata());
    return ended;
  }

  private static Socket send(String address, byte[]... parts) throws IOException {
    HostAndPort target = HostAndPort.fromString(address);
    Socket socket = new Socket(target.getHost(), target.getPort());
    socket.setSoTimeout(PATIENCE_SECONDS * 1000);
    try {
      for (byte[] part : parts) {
        socket.getOutputStream().write(part);
      }
    } catch (SocketException refused) {
      // The daemon may close the connection before it has all of the bytes.
    }
    return socket;
  }

  private static void awaitClosed(Socket socket) throws IOException {
    try (socket) {
      socket.getInputStream().readAllBytes();
    } catch (SocketTimeoutException e) {
      throw new IOException("a daemon keeps a stalled connection to port " + socket.getPort(), e);
    } catch (SocketException reset) {
      // A reset has ended the connection too.
    }
  }

  private static byte[] head(int length) {
    return ("POST /nebula.v1.HelperService/Upload HTTP/1.1\r\nhost: localhost\r\n"
            + "content-type: application/proto\r\ncontent-length: "
            + length
            + "\r\n\r\n")
        .getBytes(US_ASCII);
  }

  private byte[] noise(int length) {
    byte[] bytes = new byte[length];
    random.nextBytes(bytes);
    return bytes;
  }
}
