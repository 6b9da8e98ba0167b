package nebula.testing;

import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.FileVisitResult;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.SimpleFileVisitor;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;

/** Searches the bytes of files for what should have been erased. */
public final class Traces {
  private Traces() {}

  /**
   * Returns the files under a directory that hold any of these strings, each of at least eight
   * bytes. A file that is deleted or renamed during the search may be missed.
   */
  public static List<Path> filesWith(Path directory, Collection<ByteString> secrets)
      throws IOException {
    Map<Long, List<ByteString>> byStart =
        secrets.stream()
            .collect(Collectors.groupingBy(secret -> secret.asReadOnlyByteBuffer().getLong()));
    BitSet prefixes = new BitSet();
    byStart.keySet().forEach(start -> prefixes.set(prefixOf(start)));
    List<Path> found = new ArrayList<>();
    Files.walkFileTree(
        directory,
        new SimpleFileVisitor<>() {
          @Override
          public FileVisitResult visitFile(Path file, BasicFileAttributes attributes)
              throws IOException {
            try {
              if (holds(Files.readAllBytes(file), prefixes, byStart)) {
                found.add(file);
              }
            } catch (NoSuchFileException e) {
              return visitFileFailed(file, e);
            }
            return FileVisitResult.CONTINUE;
          }

          @Override
          public FileVisitResult visitFileFailed(Path file, IOException failure)
              throws IOException {
            if (!(failure instanceof NoSuchFileException) || file.equals(directory)) {
              throw failure;
            }
            return FileVisitResult.CONTINUE;
          }
        });
    return found.stream().sorted().toList();
  }

  private static int prefixOf(long start) {
    return (int) (start >>> 44);
  }

  private static boolean holds(
      byte[] content, BitSet prefixes, Map<Long, List<ByteString>> byStart) {
    ByteBuffer bytes = ByteBuffer.wrap(content);
    for (int at = 0; at + Long.BYTES <= content.length; at++) {
      long start = bytes.getLong(at);
      if (prefixes.get(prefixOf(start))) {
        for (ByteString secret : byStart.getOrDefault(start, List.of())) {
          int length = Math.min(secret.size(), content.length - at);
          if (secret.equals(ByteString.copyFrom(content, at, length))) {
            return true;
          }
        }
      }
    }
    return false;
  }
}
