package nebula.randomness.internal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowableOfType;

import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.time.Duration;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.wire.Reasons;
import nebula.rpc.internal.Refusal;
import nebula.testing.FakeClock;
import nebula.testing.Fixtures;
import nebula.testing.SmallDisk;
import nebula.v1.EpochKey;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class EpochKeysTest {
  private final Parameters parameters = Fixtures.sampled("keys");
  private final FakeClock clock = new FakeClock();

  @TempDir Path directory;

  @Test
  void restartsAndReplicasAgreeWithThePinsForAThousandEpochs() throws IOException {
    EpochKeys first = open("first");
    List<EpochKey> pins = first.publicKeys("keys");
    Files.copy(
        directory.resolve("first/keys.keys"),
        Files.createDirectory(directory.resolve("second")).resolve("keys.keys"));
    Set<ByteString> seen = new HashSet<>();
    for (int epoch = 0; epoch < 1000; epoch += epoch < 70 ? 1 : 31) {
      clock.set(parameters.epochs().startOf(epoch));
      ByteString key = ByteString.copyFrom(first.key("keys", epoch).publicKey());
      assertThat(open("second").key("keys", epoch).publicKey()).isEqualTo(key.toByteArray());
      assertThat(seen.add(key)).isTrue();
      assertThat(epoch < pins.size() ? pins.get(epoch).getPublicKey() : key).isEqualTo(key);
    }
  }

  @Test
  void aPastKeyIsGoneWithoutTrafficEvenIfTheClockGoesBack() throws IOException {
    EpochKeys keys = open("a");
    Path file = directory.resolve("a/keys.keys");
    Path oldBlocks = Files.createLink(directory.resolve("old"), file);
    clock.advance(Duration.ofHours(1));
    keys.rotate();
    assertThat(Files.readAllBytes(oldBlocks)).containsOnly(0);
    assertThat(PosixFilePermissions.toString(Files.getPosixFilePermissions(file)))
        .isEqualTo("rw-------");
    clock.set(parameters.epochs().start());
    assertThat(catchThrowableOfType(Refusal.class, () -> open("a").key("keys", 0)).reason())
        .isEqualTo(Reasons.WRONG_EPOCH);
  }

  @Test
  void keysRotateOnAFullDiskAndHealthTellsWhenTheyCannot() throws IOException {
    try (SmallDisk disk = new SmallDisk(64 << 10)) {
      directory = disk.directory();
      EpochKeys keys = open("a");
      List<EpochKey> pins = keys.publicKeys("keys");
      for (int epoch = 1; epoch < 4; epoch++) {
        disk.fill(0);
        clock.set(parameters.epochs().startOf(epoch));
        keys.rotate();
        assertThat(open("a").key("keys", epoch).publicKey())
            .isEqualTo(pins.get(epoch).getPublicKey().toByteArray());
      }

      Files.delete(directory.resolve("a/keys.keys.reserve"));
      disk.fill(0);
      clock.set(parameters.epochs().startOf(4));
      assertThatThrownBy(keys::rotate).isInstanceOf(IOException.class);
      assertThat(keys.trouble()).isPresent();
      disk.makeRoom();
      keys.rotate();
      assertThat(keys.trouble()).isEmpty();
    }
  }

  @Test
  void aDamagedFileStopsStartUpAndIsNeverReplaced() throws IOException {
    open("a");
    Path file = directory.resolve("a/keys.keys");
    byte[] sound = Files.readAllBytes(file);
    for (int i = 0; i < sound.length; i++) {
      byte[] flipped = sound.clone();
      flipped[i] ^= 1;
      for (byte[] damaged : List.of(flipped, Arrays.copyOf(sound, i))) {
        Files.write(file, damaged);
        assertThatThrownBy(() -> open("a")).hasMessageContaining(file.toString());
        assertThat(file).hasBinaryContent(damaged);
      }
    }
  }

  @ParameterizedTest
  @ValueSource(booleans = {true, false})
  void oneFileThatCannotBeWrittenDoesNotKeepAnothersKey(boolean first) throws IOException {
    EpochKeys keys = open("a");
    keys.add(Fixtures.sampled("other"));
    Path broken = directory.resolve(first ? "a/keys.keys" : "a/other.keys");
    Path oldBlocks =
        Files.createLink(
            directory.resolve("old"), directory.resolve(first ? "a/other.keys" : "a/keys.keys"));
    Files.delete(broken);
    Files.createDirectories(broken.resolve("in-the-way"));
    clock.advance(Duration.ofHours(1));
    assertThatThrownBy(keys::rotate).isInstanceOf(IOException.class);
    assertThat(Files.readAllBytes(oldBlocks)).containsOnly(0);
  }

  private EpochKeys open(String name) throws IOException {
    EpochKeys keys = new EpochKeys(directory.resolve(name), Primitives.standard(), clock);
    keys.add(parameters);
    return keys;
  }
}
