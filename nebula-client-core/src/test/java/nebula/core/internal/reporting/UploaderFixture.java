package nebula.core.internal.reporting;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowableOfType;

import com.google.protobuf.ByteString;
import java.io.IOException;
import java.lang.reflect.InvocationHandler;
import java.lang.reflect.Proxy;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.atomic.AtomicInteger;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.failure.ClientFailure.Reason;
import nebula.core.internal.store.EntryStore;
import nebula.core.internal.store.MemoryStore;
import nebula.core.internal.transport.HelperConnection;
import nebula.core.internal.transport.HttpSettings;
import nebula.crypto.internal.Hpke;
import nebula.crypto.internal.HpkeKey;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Span;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.PaddedRecord;
import nebula.testing.FakeClock;
import nebula.testing.Fixtures;
import nebula.testing.StandInHelper;
import nebula.v1.EpochKey;
import org.junit.jupiter.api.AfterEach;

/** A stand-in helper, a store and a clock for the tests of an Uploader, with a count of seals. */
abstract class UploaderFixture {
  static final Epochs EPOCHS = Fixtures.HOURLY;
  static final HpkeKey KEY = HpkeKey.generate(Fixtures.seeded(1).random());
  static final Parameters OPEN = sealedTo(KEY, Fixtures.quickOpen("app", 1, false));
  static final Parameters LISTED =
      sealedTo(KEY, Fixtures.listed("app", 1, List.of(List.of("a", "b"))));
  static final int M = 2;

  final StandInHelper helper = new StandInHelper();
  final FakeClock clock = new FakeClock();
  final AtomicInteger seals = new AtomicInteger();
  final Primitives primitives = counting(Fixtures.seeded(2));
  EntryStore store = new MemoryStore();

  @AfterEach
  void stop() {
    helper.close();
  }

  /** Leaves an upload in the store, which the helper has seen once and not taken. */
  void queue(Parameters parameters) {
    helper.lies.put("Upload", StandInHelper.error("not_found", "", 0));
    assertThat(failureOf(parameters)).isEqualTo(Reason.WRONG_COLLECTION);
    helper.lies.clear();
  }

  void assertOneSealing() {
    assertThat(seals).hasValue(M);
    assertThat(Set.copyOf(helper.bodies("Upload"))).hasSize(1);
  }

  void assertOnlyMarkers() throws IOException {
    assertThat(entries().values())
        .isNotEmpty()
        .allSatisfy(entry -> assertThat(entry.size()).isEqualTo(8));
  }

  Map<String, ByteString> entries() throws IOException {
    Map<String, ByteString> entries = new HashMap<>();
    for (String key : store.keys()) {
      entries.put(key, ByteString.copyFrom(store.get(key).orElseThrow()));
    }
    return entries;
  }

  Reason failureOf(Parameters parameters) {
    return catchThrowableOfType(ClientFailure.class, () -> submit(parameters)).reason();
  }

  /** Starts a new client on the store, as a restart does. */
  boolean submit(Parameters parameters) throws ClientFailure {
    try (Uploader client = client(parameters)) {
      return client.submit(record(parameters));
    }
  }

  Uploader client(Parameters parameters) {
    HttpSettings settings = new HttpSettings(Duration.ofSeconds(30), null, false, null, null);
    return new Uploader(
        parameters, primitives, new HelperConnection(helper.url(), settings), store, clock);
  }

  static PaddedRecord record(Parameters parameters) {
    return new PaddedRecord(parameters, List.of("b"));
  }

  static Parameters sealedTo(HpkeKey key, Parameters parameters) {
    return Fixtures.sealedTo(parameters, ByteString.copyFrom(key.publicKey()));
  }

  static Parameters pinning(long epoch, ByteString key) {
    return Fixtures.changed(
        OPEN,
        collection ->
            collection.setPins(
                collection.getPins().toBuilder()
                    .addRandomnessKeys(EpochKey.newBuilder().setEpoch(epoch).setPublicKey(key))));
  }

  Primitives counting(Primitives real) {
    Hpke hpke =
        new Hpke() {
          @Override
          public Message seal(byte[] publicKey, byte[] info, byte[] plaintext) {
            seals.incrementAndGet();
            return real.hpke().seal(publicKey, info, plaintext);
          }

          @Override
          public Optional<Message> open(HpkeKey key, byte[] info, Span sealed) {
            return real.hpke().open(key, info, sealed);
          }
        };
    return new Primitives(real.group(), hpke, real.random());
  }

  static EntryStore fillingAfter(AtomicInteger writes) {
    MemoryStore entries = new MemoryStore();
    InvocationHandler handler =
        (proxy, method, arguments) -> {
          if (method.getName().startsWith("put") && writes.getAndDecrement() <= 0) {
            throw new IOException("No space left on device");
          }
          return method.invoke(entries, arguments);
        };
    return (EntryStore)
        Proxy.newProxyInstance(
            EntryStore.class.getClassLoader(), new Class<?>[] {EntryStore.class}, handler);
  }
}
