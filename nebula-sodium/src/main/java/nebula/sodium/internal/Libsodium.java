package nebula.sodium.internal;

import com.sun.jna.FunctionMapper;
import com.sun.jna.Library;
import com.sun.jna.Native;
import com.sun.jna.NativeLibrary;
import com.sun.jna.Platform;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Locale;
import java.util.Map;

/**
 * The functions that we call in libsodium. C checks no lengths, so each caller passes arrays of
 * exactly the sizes that libsodium documents: 64 bytes for a hash, and 32 for everything else.
 */
final class Libsodium {
  /** With dlopen's default, a missing symbol would end the process at its first use. */
  private static final int RTLD_NOW = 2;

  private Libsodium() {}

  /** Binds the functions. It throws an IOException or a LinkageError if they cannot be used. */
  static void load() throws IOException {
    Map<String, Object> options = new HashMap<>();
    FunctionMapper snakeCase =
        (library, method) -> method.getName().replaceAll("[A-Z]", "_$0").toLowerCase(Locale.ROOT);
    options.put(Library.OPTION_FUNCTION_MAPPER, snakeCase);
    if (!Platform.isWindows()) {
      options.put(Library.OPTION_OPEN_FLAGS, RTLD_NOW);
    }
    String name = binaryName();
    // The file is new and its owner's alone, so no other user can change what is loaded.
    Path file = Files.createTempFile("nebula-", name);
    try {
      copy(name, file);
      Native.register(
          Libsodium.class, NativeLibrary.getInstance(file.toAbsolutePath().toString(), options));
    } finally {
      // Windows cannot delete a library that is loaded.
      if (!file.toFile().delete()) {
        file.toFile().deleteOnExit();
      }
    }
    if (sodiumInit() < 0) {
      throw new IOException("sodium_init failed");
    }
  }

  private static String binaryName() throws IOException {
    return switch (Platform.RESOURCE_PREFIX) {
      case "linux-x86-64" -> "libdynamic-linux-x86-64-libsodium.so";
      case "linux-aarch64" -> "libdynamic-linux-arm64-libsodium.so";
      case "darwin-x86-64", "darwin-aarch64" -> "libdynamic-macos.dylib";
      case "win32-x86-64" -> "libdynamic-msvc-x86-64-libsodium.dll";
      default -> throw new IOException("there is no binary for " + Platform.RESOURCE_PREFIX);
    };
  }

  private static void copy(String name, Path file) throws IOException {
    try (InputStream in = Libsodium.class.getClassLoader().getResourceAsStream(name);
        OutputStream out = Files.newOutputStream(file)) {
      if (in == null) {
        throw new IOException(name + " is not on the class path");
      }
      in.transferTo(out);
    }
  }

  private static native int sodiumInit();

  static native int cryptoCoreRistretto255FromHash(byte[] result, byte[] hash);

  static native int cryptoScalarmultRistretto255(byte[] result, byte[] scalar, byte[] element);

  static native int cryptoScalarmultRistretto255Base(byte[] result, byte[] scalar);

  static native int cryptoScalarmultCurve25519(byte[] result, byte[] secret, byte[] publicKey);

  static native int cryptoScalarmultCurve25519Base(byte[] result, byte[] secret);
}
