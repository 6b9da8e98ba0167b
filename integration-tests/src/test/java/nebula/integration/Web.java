package nebula.integration;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import com.google.protobuf.ByteString;
import com.google.rpc.ErrorInfo;
import java.io.IOException;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.util.Base64;
import java.util.Random;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.Sealing;
import nebula.v1.UploadRequest;

/** Calls a helper's web port as a browser or curl would. */
record Web(int port) {
  static final String UPLOAD = "/nebula.v1.HelperService/Upload";
  static final String EVALUATE = "/nebula.v1.RandomnessService/Evaluate";
  static final String KEYS = "/nebula.v1.RandomnessService/GetPublicKeys";

  private static final HttpClient CLIENT =
      HttpClient.newBuilder().version(HttpClient.Version.HTTP_1_1).build();

  /** A reply, which any origin must be allowed to read. */
  record Answer(HttpResponse<byte[]> response) {
    Answer {
      assertThat(response.headers().allValues("access-control-allow-origin")).containsExactly("*");
    }

    int status() {
      return response.statusCode();
    }

    String header(String name) {
      return response.headers().firstValue(name).orElse("");
    }

    JsonObject json() {
      assertThat(header("content-type")).isEqualTo("application/json");
      return JsonParser.parseString(new String(response.body(), UTF_8)).getAsJsonObject();
    }

    /** Returns the status, and for an error its code and message. */
    String outcome() {
      return status() == 200
          ? "200"
          : status()
              + " "
              + json().get("code").getAsString()
              + ": "
              + json().get("message").getAsString();
    }

    ErrorInfo info() throws IOException {
      JsonObject detail = json().getAsJsonArray("details").get(0).getAsJsonObject();
      assertThat(detail.get("type").getAsString()).isEqualTo("google.rpc.ErrorInfo");
      assertThat(detail.get("value").getAsString()).doesNotContain("=");
      return ErrorInfo.parseFrom(Base64.getDecoder().decode(detail.get("value").getAsString()));
    }
  }

  /**
   * Returns an upload whose sealed reports are random bytes, which a helper cannot tell from real
   * ones.
   */
  static UploadRequest upload(Parameters pinned, long epoch, int clients, long seed) {
    Random random = new Random(seed);
    UploadRequest.Builder upload = Sealing.pinned(Primitives.standard(), pinned, epoch).newUpload();
    byte[] sealed = new byte[pinned.layout().sealedBytes()];
    for (int i = 0; i < clients * pinned.copies().most(); i++) {
      random.nextBytes(sealed);
      upload.addSealedReports(ByteString.copyFrom(sealed));
    }
    return upload.build();
  }

  Answer proto(String path, com.google.protobuf.Message request, String... headers)
      throws Exception {
    return send("POST", path, "application/proto", request.toByteArray(), headers);
  }

  Answer json(String path, String request, String... headers) throws Exception {
    return send("POST", path, "application/json; charset=utf-8", request.getBytes(UTF_8), headers);
  }

  Answer send(String method, String path, String type, byte[] body, String... headers)
      throws Exception {
    HttpRequest.Builder request =
        HttpRequest.newBuilder(URI.create("http://127.0.0.1:" + port + path))
            .method(method, HttpRequest.BodyPublishers.ofByteArray(body))
            .header("content-type", type);
    return new Answer(
        CLIENT.send(
            (headers.length == 0 ? request : request.headers(headers)).build(),
            HttpResponse.BodyHandlers.ofByteArray()));
  }
}
