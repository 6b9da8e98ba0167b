package nebula.protocol.internal.collection;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.gson.GsonBuilder;
import com.google.gson.JsonParser;
import com.google.protobuf.ByteString;
import com.google.protobuf.Descriptors.FieldDescriptor;
import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.Message;
import com.google.protobuf.util.JsonFormat;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import nebula.v1.Collection;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** Released files were read and written by protobuf's JsonFormat, so that is the model here. */
class CollectionJsonTest {
  private static final Pattern SCALAR_FIELD = Pattern.compile("(\"\\w+\"):(\"[^\"]*\"|[^\\[{,}]+)");

  /** The values have spaces between them, and an apostrophe stands for a quotation mark. */
  private static final List<String> VALUES =
      List.of(
          """
          null true false 'true' 'TRUE' 0 -0 7 '7' '+7' '07' 7.0 7.5 7e1 '70e-1' -1 1e400 1e-400 0e99
          4294967295 4294967296 18446744073709551615 '18446744073709551616' 'NaN' 'Infinity' '-Infinity'
          '1d' '0x7' '' 'é<' [] [7] [[7]] ['7s'] [7,7] [null] {} [{}] {'seconds':7}
          'AQ' 'AQ=' 'AQ==' 'AQ===' 'AR' 'A' '+/8=' '-_8=' '+_8=' 'A=Q='
          '7s' '-7s' '+7s' '7.s' '7.000s' '7.5s' '.5s' '7.0000000001s' '7S' 's' '1e3s' '99999999999999999999s'
          '2024-01-01T00:00:00Z' '2024-02-29T23:59:59.25Z' '2024-01-01T00:00:00.Z' '2024-01-01'
          '2024-01-01T05:30:00+05:30' '2024-01-01T00:00:00-8:0' '2024-01-01T00:00:00+0530'
          '2024-1-2T3:4:5Z' '2024-14-32T24:60:60Z' '2024-00-00T00:00:00Z' '2024-01-01T00:00Z'
          '2024-01-01t00:00:00z' '2024-01-01T00:00:00' '2024-01-01T00:00:00ZZ' '2024-01-01T00:00:00,5Z'
          '2024-01-01T00:00:1E1Z' '2024--1-01T00:00:00Z' '2024-01-01T\\t1:00:00Z' '٢٠٢٤-01-01T00:00:00Z'
          '2024-01-01T00:00:00+05:-30' '2024-01-01T00:00:00+1Z' '2024-01-01T00:00:00.000000000?Z'
          '٧s' '--7s' '7.000000000?s' '7.00000000?s'
          """
              .replace('\'', '"')
              .split("\\s+"));

  /** Returns a collection for each guarantee, with every field of collection.proto set. */
  static Stream<Collection> fullCollections() {
    Message full = filled(Collection.newBuilder());
    return Collection.getDescriptor().getOneofs().get(0).getFields().stream()
        .map(
            field ->
                (Collection)
                    full.toBuilder().setField(field, sample(full.toBuilder(), field)).build());
  }

  @ParameterizedTest
  @MethodSource("fullCollections")
  void everyFieldIsWrittenAndReadAsProtobufDoes(Collection collection) throws Exception {
    String json = JsonFormat.printer().print(collection);

    assertThat(CollectionJson.print(collection))
        .isEqualTo(
            new GsonBuilder()
                .setPrettyPrinting()
                .disableHtmlEscaping()
                .create()
                .toJson(JsonParser.parseString(json)));
    assertThat(CollectionJson.parse(json)).isEqualTo(collection);
    assertThat(
            CollectionJson.parse(
                JsonFormat.printer().preservingProtoFieldNames().print(collection)))
        .isEqualTo(collection);
  }

  @Test
  void oddValuesAreTakenOrRefusedAsProtobufDoes() throws Exception {
    String json =
        JsonFormat.printer()
            .omittingInsignificantWhitespace()
            .print(fullCollections().findFirst().orElseThrow());
    List<String> files = new ArrayList<>();
    for (String value : VALUES) {
      for (MatchResult field : SCALAR_FIELD.matcher(json).results().toList()) {
        files.add(json.substring(0, field.start(2)) + value + json.substring(field.end(2)));
      }
      for (String shape :
          List.of(
              "%s",
              "{'schedule':%s}",
              "{'attributes':%s}",
              "{'attributes':[{'values':%s}]}",
              "{'openValues':{'copiesPpm':%s}}",
              "{'openValues':{},'thresholdOnly':%s}",
              "{'formatVersion':1,'format_version':%s}",
              "{'other':%s}")) {
        files.add(String.format(shape.replace('\'', '"'), value));
      }
    }
    files.add("{\"id\":\"a\tb\"}");
    files.add("{\"format_version\":0,\"formatVersion\":1}");
    files.add("{\"format_version\":0.0,\"formatVersion\":1}");
    files.add("{\"format_version\":null,\"formatVersion\":1}");

    assertThat(files)
        .hasSizeGreaterThan(1000)
        .filteredOn(file -> !ours(file).equals(protobufs(file)))
        .isEmpty();
  }

  @ParameterizedTest
  @MethodSource("fullCollections")
  void anUnknownFieldIsFoundInEveryMessage(Collection collection) throws Exception {
    int version = collection.hasOpenValues() || collection.hasListedValues() ? 2 : 1;

    assertThat(withAnUnknownField(collection.toBuilder().setFormatVersion(version).build()))
        .hasSizeGreaterThan(10)
        .allSatisfy(
            newer ->
                assertThatThrownBy(() -> CollectionRules.check((Collection) newer))
                    .hasMessageContaining("unknown fields"));
  }

  /**
   * Returns a copy of the message for itself and each message in it, with an unknown field there.
   */
  private static List<Message> withAnUnknownField(Message message) throws Exception {
    List<Message> copies =
        new ArrayList<>(List.of(message.toBuilder().mergeFrom(new byte[] {0x78, 1}).build()));
    for (FieldDescriptor field : message.getAllFields().keySet()) {
      if ((field.isRepeated() ? message.getRepeatedField(field, 0) : message.getField(field))
          instanceof Message inner) {
        for (Message copy : withAnUnknownField(inner)) {
          copies.add(
              message.toBuilder()
                  .setField(field, field.isRepeated() ? List.of(copy) : copy)
                  .build());
        }
      }
    }
    return copies;
  }

  private static Message filled(Message.Builder builder) {
    for (FieldDescriptor field : builder.getDescriptorForType().getFields()) {
      if (!field.getName().equals("nanos")) {
        Object value = sample(builder, field);
        builder.setField(field, field.isRepeated() ? List.of(value) : value);
      }
    }
    return builder.build();
  }

  private static Object sample(Message.Builder parent, FieldDescriptor field) {
    return switch (field.getType()) {
      case MESSAGE -> filled(parent.newBuilderForField(field));
      case STRING -> "<é" + field.getNumber();
      case BYTES -> ByteString.copyFrom(new byte[] {-5, -1});
      case BOOL -> true;
      case DOUBLE -> 1e-8 * field.getNumber();
      case UINT32 -> -field.getNumber();
      case UINT64 -> -1L;
      case INT64 -> 3600L;
      default -> throw new AssertionError("no collection file has had the type of " + field);
    };
  }

  private static Optional<Collection> ours(String json) {
    try {
      return Optional.of(CollectionJson.parse(json));
    } catch (IllegalArgumentException e) {
      return Optional.empty();
    }
  }

  private static Optional<Collection> protobufs(String json) {
    try {
      Collection.Builder builder = Collection.newBuilder();
      JsonFormat.parser().merge(json, builder);
      return Optional.of(builder.build());
    } catch (InvalidProtocolBufferException e) {
      return Optional.empty();
    }
  }
}
