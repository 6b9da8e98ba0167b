package nebula.client.internal.delivery;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.collect.Lists;
import com.google.protobuf.ByteString;
import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.LongAdder;
import nebula.core.internal.failure.ClientFailure;
import nebula.crypto.internal.HpkeKey;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Span;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.PaddedRecord;
import nebula.protocol.internal.report.Sealing;
import nebula.testing.Fixtures;
import nebula.v1.UploadRequest;
import org.junit.jupiter.api.Test;

class BulkUploadsTest {
  private final Primitives primitives = Fixtures.seeded(1);
  private final HpkeKey key = HpkeKey.generate(primitives.random());

  @Test
  void requestsHoldWholeClientsWithADrawEachAndStayUnderAMebibyte() throws Exception {
    Parameters parameters =
        Fixtures.changed(
            Fixtures.sealedTo(Fixtures.open("app", 1, false), ByteString.copyFrom(key.publicKey())),
            collection ->
                collection.setAttributes(
                    0, collection.getAttributes(0).toBuilder().setMaxBytes(4000)));
    PaddedRecord record = new PaddedRecord(parameters, List.of("a"));
    List<UploadRequest> requests = new ArrayList<>();
    LongAdder done = new LongAdder();
    BulkUploads uploads = new BulkUploads(parameters, primitives, requests::add);
    uploads.run(
        3,
        List.of(
            new BulkStep.Holders(record, record.inputs(3), 59),
            new BulkStep.Holders(record, record.inputs(3), 1)),
        done::add);

    assertThat(requests)
        .hasSize(2)
        .allSatisfy(
            request -> {
              assertThat(request.getSerializedSize()).isLessThan(1 << 20);
              assertThat(request.getSealedReportsCount() % 6).isZero();
            });
    assertThat(done.sum()).isEqualTo(60);
    assertThat(uploads.acknowledged()).isEqualTo(360);
    Sealing sealing = Sealing.pinned(primitives, parameters, 3);
    // Sixty independent draws lack a 0 or a 1 less than once in 10^16 runs.
    assertThat(
            Lists.partition(
                    requests.stream()
                        .flatMap(request -> request.getSealedReportsList().stream())
                        .toList(),
                    6)
                .stream()
                .map(
                    client ->
                        client.stream()
                            .filter(
                                each -> sealing.open(key, Span.of(each.toByteArray())).isPresent())
                            .count()))
        .hasSize(60)
        .contains(0L, 1L);
  }

  @Test
  void anUploadForAnEpochThatTheHelperHasNotBegunIsSentAgainAsItIs() throws Exception {
    Parameters listed =
        Fixtures.sealedTo(
            Fixtures.listed("early", 1, List.of(List.of("a"))),
            ByteString.copyFrom(HpkeKey.generate(new SecureRandom()).publicKey()));
    List<UploadRequest> tries = new ArrayList<>();
    BulkUploads uploads =
        new BulkUploads(
            listed,
            Primitives.standard(),
            upload -> {
              tries.add(upload);
              if (tries.size() == 1) {
                throw new ClientFailure(ClientFailure.Reason.WRONG_EPOCH, "not started", null);
              }
            });

    uploads.run(
        0,
        List.of(new BulkStep.Holders(new PaddedRecord(listed, List.of("a")), List.of(), 3)),
        done -> {});

    assertThat(tries).hasSize(2).containsOnly(tries.get(0));
    assertThat(uploads.acknowledged()).isEqualTo(3);
  }
}
