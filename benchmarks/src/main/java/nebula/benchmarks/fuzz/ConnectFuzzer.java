package nebula.benchmarks.fuzz;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import com.google.common.base.Preconditions;
import com.google.common.base.Ticker;
import com.google.common.collect.ImmutableListMultimap;
import com.google.gson.JsonParser;
import com.google.protobuf.ByteString;
import com.google.protobuf.Message;
import com.google.protobuf.util.JsonFormat;
import java.io.IOException;
import java.net.InetAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Clock;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import nebula.crypto.internal.Primitives;
import nebula.helper.internal.Helper;
import nebula.helper.internal.service.UploadService;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.Sealing;
import nebula.randomness.internal.EpochKeys;
import nebula.randomness.internal.Quotas;
import nebula.randomness.internal.RandomnessService;
import nebula.rpc.internal.Caller;
import nebula.rpc.internal.Connect;
import nebula.rpc.internal.Http;
import nebula.rpc.internal.Metrics;
import nebula.rpc.internal.Port;
import nebula.storage.internal.journal.Medium;
import nebula.v1.EvaluateRequest;
import nebula.v1.GetPublicKeysRequest;
import org.jspecify.annotations.Nullable;

/**
 * Sends the input to the helper's Connect endpoint, by itself and as changes to a sound request, in
 * each encoding. Every answer is a success or a Connect error that blames the request, and carries
 * the CORS header.
 */
public final class ConnectFuzzer {
  private static final Parameters PARAMETERS = HelperCollections.OPEN;
  private static final Primitives PRIMITIVES = Primitives.standard();
  private static final List<Map.Entry<String, Message>> SOUND =
      List.of(
          Map.entry(
              "RandomnessService/GetPublicKeys",
              GetPublicKeysRequest.newBuilder().setCollectionId(PARAMETERS.id()).build()),
          Map.entry(
              "RandomnessService/Evaluate",
              EvaluateRequest.newBuilder()
                  .setCollectionId(PARAMETERS.id())
                  .addBlindedElements(
                      ByteString.copyFrom(
                          PRIMITIVES.voprf().blind(List.of(new byte[1])).blindedElements().get(0)))
                  .build()),
          Map.entry(
              "HelperService/Upload",
              Sealing.pinned(PRIMITIVES, PARAMETERS, 0)
                  .newUpload()
                  .addAllSealedReports(
                      Collections.nCopies(
                          2, ByteString.copyFrom(new byte[PARAMETERS.layout().sealedBytes()])))
                  .build()));

  private static @Nullable Connect endpoint;

  private ConnectFuzzer() {}

  public static void fuzzerInitialize() throws IOException {
    Path directory = Files.createTempDirectory(Path.of("."), "connect");
    EpochKeys keys = new EpochKeys(directory, PRIMITIVES, Clock.systemUTC());
    keys.add(PARAMETERS);
    Quotas quotas =
        new Quotas(
            Quotas.Settings.NONE,
            directory,
            Medium::ofFile,
            PRIMITIVES.random(),
            Ticker.systemTicker());
    Helper helper =
        new Helper(
            new Helper.Settings(
                directory,
                Medium::ofFile,
                PRIMITIVES,
                Clock.systemUTC(),
                new HelperStoreFuzzer.Counting(),
                1,
                new Metrics()));
    helper.add(PARAMETERS);
    endpoint =
        new Connect(
            Port.local("web"),
            List.of(new RandomnessService(keys, quotas), new UploadService(helper, quotas)));
  }

  public static void fuzzerTestOneInput(byte[] input) throws IOException {
    if (input.length == 0) {
      return;
    }
    Map.Entry<String, Message> call = SOUND.get((input[0] & 3) % SOUND.size());
    boolean json = (input[0] & 4) != 0;
    byte[] body = Arrays.copyOfRange(input, 1, input.length);
    if ((input[0] & 8) != 0) {
      byte[] sound =
          json
              ? JsonFormat.printer().print(call.getValue()).getBytes(UTF_8)
              : call.getValue().toByteArray();
      body = Arrays.copyOf(body, Math.max(body.length, sound.length));
      for (int i = 0; i < sound.length; i++) {
        body[i] ^= sound[i];
      }
    }
    Map<String, String> headers =
        (input[0] & 16) != 0 ? Map.of("content-encoding", "gzip") : Map.of();
    Http.Reply reply =
        requireNonNull(endpoint)
            .handle(
                new Http.Request(
                    "POST",
                    "/nebula.v1." + call.getKey(),
                    ImmutableListMultimap.of(),
                    json ? "application/json" : "application/proto",
                    ByteString.copyFrom(body),
                    Caller.at(InetAddress.getLoopbackAddress()),
                    headers))
            .join();

    Preconditions.checkState(reply.headers().containsKey("access-control-allow-origin"));
    Preconditions.checkState(
        reply.status() == 200
            || (reply.status() / 100 == 4
                && JsonParser.parseString(reply.body().toStringUtf8())
                    .getAsJsonObject()
                    .has("code")),
        "status %s: %s",
        reply.status(),
        reply.body().toStringUtf8());
  }
}
